"""The tuned constants of `sharpen` and `solve_adaptive`, with their reasons.

They were chosen on the gallery, on benchmarks/ordinary.py, and on the seeds below 100 of
benchmarks/estimates.py. benchmarks/rules.py shows what each rule gains.
"""

# --- Fitting

# A cubic that misses more than this share of the bending is on a crease. The steepest arm may lie
# just beside that, where following the gradient would not lead.
ROUGH = 0.01

# --- The arms' lengths

# In the cells' least widths. Shorter arms suit creases, and longer ones suit cones.
WIDTHS_PER_ARM = 2.0
# Where the flow runs straight, an arm grows until its own error is this many misfits.
STRAIGHTNESS = 50.0
# Lengths change by at most this share of the distance, so that no long arm ends on a crease.
GRADING = 0.15
# In arms' lengths. An arm could pass between two targets that are nearer than this.
NEAR = 1.3
# A wall that turns away by this sine has a corner, which aims at this many of the nearest others.
CORNER, CORNERS_SEEN = 0.02, 16

# --- Aiming

# A row whose flow changes by this share along an edge may have several steepest directions. It
# gets spokes, in these numbers by dimension.
SHARP_TURN, SPOKES = 0.15, {1: 2, 2: 6, 3: 14}
# A crease runs along edges if it is within this angle of one on both sides.
ALONG_EDGES = 0.05
# A search takes this many turns at most, of this many radians; the next round goes on from there.
MOST_TURNS, WIDEST_TURN = 4, 0.3
# The error of f's mean along an arm, as a share of f's size.
SOURCE_TOLERANCE = 1e-3

# --- Rounds

# Newton's steps cut a round's mean residual this far, since the next round changes the problem.
REDUCTION = 0.1
# A round starts near its solution, so its matrix needs little help.
SHIFT = 1e-6
# Within this share of the domain from an extremum, each row's own residual counts.
TOP = 0.01
ROUNDS_MIXED, MOST_ROUNDS = 3, 12
# More rounds are taken to add between these multiples of the last one's change.
LEAST_AHEAD, MOST_AHEAD = 2, 9
# Rounds end when one changes u by this share of their whole move. `sharpen` has no later mesh.
SETTLED, SHARPENED = 0.25, 0.01

# --- Refining

# The indicators are to fall by this factor at each level, which about doubles the nodes in 2D.
FALL = 2.5
# The tolerance is at least this factor below the worst indicator. No greater excess counts.
LAG = 12.0
# Near an extremum, a misfit counts as this share of the tilt that it could give u.
TILT = 0.2
# Cells are round where u bends less than this share of its range over the domain's radius squared.
FLATNESS = 0.05

# --- Estimating

# A norm that is no ellipse makes sharper creases, which leave this many times as much of a move.
SHARPER = 1.5
# The share of f h D that a peak costs. A kink there hides part of its gradient, so this errs high.
PEAK_SHARE = 1.5
# A bridge takes that cost away, but for this many times its own mismatch.
MISMATCH = 6
# At about this many points, the data's functions are searched for what the nodes miss.
DATA_SAMPLES = 2**13
# On fewer free nodes than this, two meshes can agree by chance.
FEWEST_FREE_NODES = 200
