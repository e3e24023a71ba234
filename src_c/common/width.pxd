# Tags that specialise a kernel by the number of nodes in a tip or a cell.
# A kernel takes a null `Width* tag`; sizeof(Width) is then a constant, and its loops unroll.

ctypedef struct One:
    char nodes[1]

ctypedef struct Two:
    char nodes[2]

ctypedef struct Three:
    char nodes[3]

ctypedef struct Four:
    char nodes[4]

ctypedef fused Width:
    One
    Two
    Three
    Four

ctypedef fused CellWidth:
    Two
    Three
    Four
