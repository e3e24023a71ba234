import codecs
import re

import pytest
from numpy.testing import assert_array_equal

import pyinf

POINTS = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]]
CELLS = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]

NODE = """# carré
5 2 1 1  # one attribute, and markers

1 0 0 9.5 1
2 1.0 0 9.5 1
# between the vertices
3 1e0 1 9.5 1
4\t0\t1\t9.5\t1
5 0.5 0.5 9.5 0
"""
ELE = "4 3 1\n1 1 2 5 -2\n2 2 3 5 -2\n\n3 3 4 5 7.5\n4 4 1 5 7.5#last\n"
VERTICES = "8 2 0 0\n0 0 0\n1 4 0\n2 4 4\n3 0 4\n4 1 1\n5 2 1\n6 2 2\n7 1 2\n"
# The last segment lies inside the region.
SEGMENTS = """9 1
0 0 1 5
1 1 2 5
2 2 3 5
3 3 0 5
4 4 5 6
5 5 6 6
6 6 7 6
7 7 4 6
8 6 2 0
1
0 1.5 1.2
1  # regions
0 3 1 7 0.01
"""

ENCODINGS = {
    "plain": str.encode,
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-le"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "no last newline": lambda text: text.rstrip().encode(),
}


def write(folder, encode=str.encode, **files):
    for suffix, text in files.items():
        (folder / f"a.1.{suffix}").write_bytes(encode(text))
    return folder / f"a.1.{suffix}"


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_node_and_ele(tmp_path, encoding):
    path = write(tmp_path, ENCODINGS[encoding], node=NODE, ele=ELE)
    for name in (path, str(path.with_suffix(".node"))):
        mesh = pyinf.read_mesh(name)
        assert_array_equal(mesh.points, POINTS)
        assert_array_equal(mesh.cells, CELLS)


def test_numbering_from_0_second_order_and_upper_case(tmp_path):
    node = "6\n0 0 0\n1 2 0\n2 0 2\n3 1 1\n4 0 1\n5 1 0\n"
    mesh = pyinf.read_mesh(write(tmp_path, NODE=node, ELE="1 6\n0 0 1 2 3 4 5\n"))
    assert_array_equal(mesh.points, [[0, 0], [2, 0], [0, 2]])


def test_tetrahedra(tmp_path):
    node = "4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n"
    assert pyinf.read_mesh(write(tmp_path, node=node, ele="1 4 0\n1 1 2 3 4\n")).cells.shape == (
        1,
        4,
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"node": NODE.replace("1e0", "nan")}, r"a\.1\.node, line 7: expected a finite number"),
        ({"node": NODE.replace("1e0", "1_0")}, "line 7: expected a finite number"),
        ({"node": NODE.replace("0.5 0.5", "0,5 0,5")}, "line 9: a vertex needs 3 to 5 fields"),
        ({"node": NODE.replace("3 1e0", "7 1e0")}, "line 7: .*numbered in order"),
        (
            {"node": NODE.replace("5 2 1", "999999999999 2 1")},
            "line 9: the file ends before vertex 6",
        ),
        ({"node": NODE.replace("5 2 1", "4 2 1")}, "line 9: there are more lines"),
        ({"node": NODE.replace("5 2 1", "5 7 1")}, "line 2: the dimension"),
        ({"node": ""}, "line 1: the file ends"),
        ({"ele": ELE.replace("3 4 5", "3 4 0")}, r"a\.1\.ele, line 5: vertex 0 is out of range"),
        ({"ele": ELE.replace("3 4 5", "3 4 4")}, r"a\.1\.ele: cells\[2\] is degenerate"),
        ({"ele": ELE.replace("4 3 1", "4 4 1")}, "line 1: expected cells of 3 or 6 nodes"),
    ],
)
def test_errors_give_the_file_and_the_line(tmp_path, files, message):
    with pytest.raises(ValueError, match=message):
        pyinf.read_mesh(write(tmp_path, **{"node": NODE, "ele": ELE} | files))


def test_missing_files_and_misplaced_h(tmp_path):
    with pytest.raises(FileNotFoundError, match="nothing.node"):
        pyinf.read_mesh(tmp_path / "nothing.node")
    with pytest.raises(FileNotFoundError, match=r"a\.1\.ele beside it"):
        pyinf.read_mesh(write(tmp_path, node=NODE))
    with pytest.raises(ValueError, match="leave h out"):
        pyinf.read_mesh(write(tmp_path, ele=ELE), h=0.1)
    with pytest.raises(ValueError, match="pass the mesh size h"):
        pyinf.read_mesh(write(tmp_path, poly=VERTICES + SEGMENTS))


def test_markers_become_tags(tmp_path):
    assert pyinf.read_mesh(write(tmp_path, node=NODE, ele=ELE)).tags["1"].tolist() == [0, 1, 2, 3]
    mesh = pyinf.read_mesh(write(tmp_path, poly=VERTICES + SEGMENTS), h=0.5)
    assert {name: len(nodes) for name, nodes in mesh.tags.items()} == {
        "boundary": 40,
        "5": 32,
        "6": 8,
    }


SQUARE = "4 2 0 0\n1 0 0\n2 4 0\n3 4 4\n4 0 4\n"
RIM = "4 0\n1 1 2\n2 2 3\n3 3 4\n4 4 1\n"
HOLED = VERTICES + SEGMENTS

# Each outline, with its area and the start of its warning, or its error.
POLYS = {
    "plain": (HOLED, "15.0"),
    "vertices apart": ("0 2 0 0\n" + SEGMENTS, "15.0"),
    "hole outside": (HOLED.replace("1.5 1.2", "9 9"), "16.0"),
    "hole on a segment": (HOLED.replace("1.5 1.2", "1.5 1"), "16.0 .*lies on a segment"),
    "another inner segment": (HOLED.replace("8 6 2", "8 4 1"), "15.0"),
    # These two segments halve the inner square, and a hole ends at a segment.
    "halved hole": (HOLED.replace("8 6 2", "8 4 2"), "15.5"),
    "halved from outside": (HOLED.replace("8 6 2", "8 0 6"), "15.5"),
    "crossing segments": (HOLED.replace("8 6 2", "8 7 1"), "15.333333333"),
    "no segments": (VERTICES + "0\n0\n", "16.0 .*convex hull"),
    "only a hole": (VERTICES + "4\n0 4 5\n1 5 6\n2 6 7\n3 7 4\n1\n0 1.5 1.5\n", "15.0 .*hull"),
    "all hole": (SQUARE + RIM + "1\n1 2 2\n", ".*nothing but holes.*"),
    "undeclared markers": (SQUARE + RIM.replace("\n", " 1\n").replace("0 1", "0") + "0\n", "16.0"),
    "words": (f"my square\n{SQUARE.replace('0 0', '0 0 here', 1)}sides:\n{RIM}0 holes\n", "16.0"),
    "unused vertex": (SQUARE.replace("4 2 0 0", "5 2") + "5 9 9\n" + RIM + "0\n", "16.0"),
    "bad segment": (SQUARE + RIM.replace("4 0", "5\n0 1 7") + "0\n", "16.0 .*line 7.*ignored"),
    "misnumbered": (SQUARE.replace("3 4 4", "9 4 4") + RIM + "0\n", "16.0 .*by their place"),
    "commas between fields": ((SQUARE + RIM).replace(" ", ",") + "0\n", "16.0"),
    "decimal comma": (
        SQUARE.replace("2 0 0", "2 1 1").replace("2 4 0", "2 4,5 0") + RIM + "0\n",
        ".*line 3: 4,5 has a decimal comma.*",
    ),
}


def test_poly(tmp_path, run_with_wrapper):
    for name, (text, _) in POLYS.items():
        (tmp_path / f"{name}.poly").write_text(text)
        (tmp_path / f"{name}.node").write_text(VERTICES)
    output = run_with_wrapper(f"""
        import warnings, numpy as np, pyinf
        for name in {list(POLYS)}:
            try:
                with warnings.catch_warnings(record=True, action="always") as caught:
                    mesh = pyinf.read_mesh(name + ".poly", h=0.2)
                corners = mesh.points[mesh.cells]
                area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
                print(round(area, 9), *(warning.message for warning in caught))
            except ValueError as error:
                print(error)
    """)
    for line, (name, (_, result)) in zip(output.splitlines(), POLYS.items(), strict=True):
        assert re.fullmatch(result + ".*" * (" " in result), line), name


def test_mutated_files_are_read_or_refused_by_name(tmp_path, run_with_wrapper):
    write(tmp_path, node=NODE, ele=ELE, poly=VERTICES + SEGMENTS)
    output = run_with_wrapper("""
        import pathlib, random, re, warnings, pyinf
        warnings.simplefilter("ignore", UserWarning)
        rng = random.Random(0)
        junk = b"0 1 2 3 4 7 -1 .5 1e400 1e-400 1e49 99999999999999999999 nan # x".split()
        junk += [b"", b"\\n", b"\\0", b"\\xff\\xfe"]
        read = refused = 0
        for path in sorted(pathlib.Path().glob("a.1.*")):
            original = path.read_bytes()
            for _ in range(700):
                pieces = re.split(rb"(\\s+)", original)
                for _ in range(rng.randint(1, 3)):
                    pieces[rng.randrange(len(pieces))] = rng.choice(junk)
                path.write_bytes(b"".join(pieces[: rng.choice([None] * 9 + [rng.randrange(99)])]))
                try:
                    read += pyinf.read_mesh(path, h=1 if path.suffix == ".poly" else None).h > 0
                except ValueError as error:
                    assert "a.1." in str(error), error
                    refused += 1
            path.write_bytes(original)
        print(read, refused)
    """)
    assert min(map(int, output.split())) > 100


def test_tetgens_edge_markers(tmp_path):
    (tmp_path / "a.node").write_text("4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n")
    (tmp_path / "a.ele").write_text("1 4 0\n1 1 2 3 4\n")
    (tmp_path / "a.face").write_text("1 1\n1 1 2 3 7\n")
    (tmp_path / "a.edge").write_text("2 1\n1 1 4 7\n2 2 4 8 1\n")
    tags = pyinf.read_mesh(tmp_path / "a.node").tags
    assert [tags[name].tolist() for name in ("7", "7:1d", "8")] == [[0, 1, 2], [0, 3], [1, 3]]
