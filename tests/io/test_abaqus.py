import pytest
from numpy.testing import assert_allclose

import pyinf

NODES = "*NODE\n1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1\n"
LEFT, RIGHT = "1,1,2,5\n2,1,5,4\n", "3,2,3,6\n4,2,6,5\n"
ELEMENTS = f"*ELEMENT,TYPE=CPS3\n{LEFT}*ELEMENT,TYPE=CPS3,ELSET=R\n{RIGHT}"
STRIP = NODES + ELEMENTS


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "MAIN.INP").write_text(text, **options)
        return pyinf.read_mesh(tmp_path / "MAIN.INP")

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"{NODES}*ELEMENT,TYPE=CPS3\n{LEFT}** right half\n\n{RIGHT}",
        f"*Heading\na, b\n{NODES}*Element,\n type = cpe3h\n{LEFT}{RIGHT}*Node Output\nU\n",
        STRIP.replace("4,0,1\n", "*node\n4, , 1.D0,\n").replace("1,1,2,5", "1,1,\n2,5"),
        ELEMENTS + NODES,
    ],
)
def test_the_formats_syntax(read, text):
    mesh = read(text)
    assert mesh.cells.tolist() == [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]]
    assert mesh.points.tolist() == [[x, y] for y in range(2) for x in range(3)]


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("*NSET,NSET=S\n1,4\n*NSET,NSET=s\n3,6,", [0, 2, 3, 5]),
        ("*NSET,NSET=S,GENERATE\n2,999999999999,2", [1, 3, 5]),
        ("*NSET,NSET=S,ELSET=r", [1, 2, 4, 5]),
        ('*NSET,NSET="a, b"\n1\n*NSET,NSET=S\n"A, B",3', [0, 2]),
        ("*NODE,NSET=S\n6,2,1", [5]),
        ("*ELSET,ELSET=S\nR,1", [0, 1, 2, 4, 5]),
        ("*ELSET,ELSET=S,GENERATE\n1,2", [0, 1, 3, 4]),
        ("*SURFACE,NAME=S\n3,S2\n2,S3", [0, 2, 3, 5]),
        ("*SURFACE,NAME=S,TYPE=NODE\n3,1.0", [2]),
        ("*NSET,NSET=S\n1,4\n*ELSET,ELSET=S\n2", [0, 3]),
    ],
)
def test_every_way_to_make_a_set(read, text, nodes):
    tags = read(STRIP + text).tags
    assert (tags["S"].tolist(), tags["R"].tolist()) == (nodes, [1, 2, 4, 5])


def test_instances_are_placed_and_named(read):
    mesh = read(
        f"*Part, name=P\n{STRIP}*End Part\n*Assembly, name=A\n"
        "*Instance, name=One, part=P\n*End Instance\n"
        "*Instance, name=Two, part=P\n5, 0, 0\n5, 0, 0, 5, 0, 1, 90\n*End Instance\n"
        "*Nset, nset=tip, instance=Two\n3\n*Nset, nset=tip\nOne.1\n*End Assembly\n"
    )
    assert_allclose(mesh.points[mesh.tags["tip"]], [[0, 0], [5, 2]], atol=1e-12)
    assert mesh.tags["Two.R"].tolist() == [7, 8, 10, 11]


@pytest.mark.parametrize(("included", "rest"), [(NODES, ELEMENTS), (STRIP, "")])
def test_includes_in_other_encodings(read, tmp_path, included, rest):
    (tmp_path / "part.inp").write_text(included, encoding="utf-16", newline="\r\n")
    text = f"*INCLUDE, INPUT=part.inp\n{rest}*NSET, NSET=Ecke é\n4\n"
    assert read(text, encoding="cp1252", newline="\r\n").tags["Ecke é"].tolist() == [3]


def test_included_meshes_may_each_count_from_one(read, tmp_path):
    (tmp_path / "a.inp").write_text(STRIP)
    (tmp_path / "b.inp").write_text("*NODE\n1,5,0\n2,6,0\n3,5,1\n*ELEMENT,TYPE=S3\n1,1,2,3")
    mesh = read("*INCLUDE,INPUT=a.inp\n*INCLUDE,INPUT=b.inp")
    assert (len(mesh.points), mesh.cells[-1].tolist()) == (9, [6, 7, 8])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*INCLUDE, INPUT=MAIN.INP", "go in a circle"),
        ("*INCLUDE, INPUT=b.inp", "b.inp, which is missing"),
        ("*NGEN\n1,3", r"line 14 .*\*NGEN is not supported"),
        ("*NODE,SYSTEM=C\n7,1,90", "SYSTEM=C"),
        ("*ELEMENT,TYPE=U1\n9,1,2", "type U1"),
        ("*ELEMENT,TYPE=CPS3\n9,1,2", "3 nodes, not 2"),
        ("*ELEMENT,TYPE=CPS3\n9,1,2,8", "node 8, which is not defined"),
        ("*NSET,NSET=A\nB", "'B' is neither"),
        ("*NODE\n7,nan,0", "finite"),
    ],
)
def test_what_is_not_read_is_refused(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(STRIP + text)


CORNER = "*NODE\n1, 0, 0\n2, 1, 0\n3, 0, 1\n4, 1, 1\n*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n"


def test_abbreviations(tmp_path):
    (path := tmp_path / "a.inp").write_text(
        f"{CORNER}*ELEM, TY=CPS3, ELS=E\n2, 2, 4, 3\n"
        "*NSET, NS=TOP,\nGEN\n2, 4, 1\n*ELEMENT OUTPUT\nS\n"
    )
    mesh = pyinf.read_mesh(path)
    assert (len(mesh.cells), mesh.tags["TOP"].tolist(), len(mesh.tags["E"])) == (2, [1, 2, 3], 3)
    for text, message in ("*NOD, SYS=C\n1, 1, 9", "SYSTEM=C"), ("*EL\n1", "could be short for"):
        path.write_text(CORNER + text)
        with pytest.raises(ValueError, match=message):
            pyinf.read_mesh(path)


def test_a_node_given_again_takes_its_last_place(tmp_path):
    (tmp_path / "moved.inp").write_text("*NODE\n3, 0, 2\n")
    more = "*INCLUDE, INPUT=moved.inp\n*ELEMENT, TYPE=CPS3\n2, 2, 4, 3\n*NSET, NSET=A\n1, 3\n"
    (tmp_path / "a.inp").write_text(CORNER + more)
    mesh = pyinf.read_mesh(tmp_path / "a.inp")
    assert mesh.points[mesh.tags["A"]].tolist() == [[0, 0], [0, 2]]
    assert len(mesh.cells) == 2


def test_springs_and_masses_of_the_assembly(tmp_path):
    (tmp_path / "a.inp").write_text(
        f"*PART, NAME=P\n{CORNER}*END PART\n*ASSEMBLY, NAME=A\n"
        "*INSTANCE, NAME=P-1, PART=P\n*END INSTANCE\n*NSET, NSET=TIP, INSTANCE=P-1\n3\n"
        "*ELEMENT, TYPE=SPRINGA, ELSET=SPRING\n1, P-1.1, P-1.2\n"
        "*ELEMENT, TYPE=MASS, ELSET=WEIGHT\n2, TIP\n"
        "*ELEMENT, TYPE=CONN2D2\n3, , P-1.2\n*END ASSEMBLY\n"
    )
    mesh = pyinf.read_mesh(tmp_path / "a.inp")
    assert (mesh.tags["SPRING"].tolist(), mesh.tags["WEIGHT"].tolist()) == ([0, 1], [2])
