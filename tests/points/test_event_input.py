"""Events as users hold them."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

import golemmp as gm
from validation.events import TOP, printed

from .test_event import events

M2 = [0, 0, TOP, TOP]
MOMENTA = events(3, [173.3] * 2)
E, X, Y, Z = np.moveaxis(MOMENTA, -1, 0)


def assert_same(given, right=MOMENTA):
    event = pickle.loads(pickle.dumps(gm.Event(given, M2)))
    assert (event.momenta == gm.Event(right, M2).momenta).all()


def records(**fields):
    return np.rec.fromarrays(list(fields.values()), names=list(fields)).view(np.ndarray)


@pytest.mark.parametrize("names", ["px py pz E", "x y z t", "PX PY PZ energy", "px py pz e"])
def test_structured_arrays(names):
    array = records(pdg=E.astype(int), **dict(zip(names.split(), (X, Y, Z, E), strict=True)))
    assert_same(array)
    assert_same(list(array))
    assert_same(array[0], MOMENTA[0])
    assert_same(list(array[0]), MOMENTA[0])


def test_a_dict_of_lists():
    columns = {"px": X, "py": Y, "pz": Z, "E": E}
    assert_same({name: x.tolist() for name, x in columns.items()})
    assert_same([{name: x[n].tolist() for name, x in columns.items()} for n in range(3)])
    with pytest.raises(gm.InputError, match="same shape"):
        gm.Event(columns | {"E": E[:2]}, M2)


def test_four_fields_of_other_names_go_by_their_order():
    array = records(p0=E, p1=X, p2=Y, p3=Z)
    assert_same(array)
    assert_same(array[0], MOMENTA[0])
    assert_same(list(array[0]), MOMENTA[0])


def test_a_decay_in_collider_coordinates():
    p = np.concatenate([MOMENTA[:, 2:], MOMENTA[:, 2:].sum(1, keepdims=True)], 1)
    p = p @ np.array([[1.25, 0.75, 0, 0], [0.75, 1.25, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    (_, x, y, z), m2 = np.moveaxis(p, -1, 0), [TOP, TOP, 1e6]
    pt, mass = np.hypot(x, y), np.sqrt(m2) + 0 * x
    given = records(pt=pt, eta=np.arcsinh(z / pt), phi=np.arctan2(y, x), mass=mass)
    assert np.allclose(gm.Event(given, m2).momenta, p, rtol=0, atol=1e-10)


def test_cartesian_fields_go_before_a_beam_s_infinite_eta():
    with np.errstate(divide="ignore"):
        angles = {"pt": np.hypot(X, Y), "eta": np.arcsinh(Z / np.hypot(X, Y)), "phi": 0 * X}
    given = records(px=X, py=Y, pz=Z, mass=np.sqrt(M2) + 0 * X, **angles)
    assert np.allclose(gm.Event(given, M2).momenta, MOMENTA, rtol=0, atol=1e-10)


def test_objects_with_attributes_beside_plain_lists():
    objects = [SimpleNamespace(e=e, px=x, py=y, pz=z, x=0, t=0) for e, x, y, z in MOMENTA[0]]
    assert_same([MOMENTA[0, 0].tolist(), *objects[1:]], MOMENTA[0])
    assert_same(iter(objects), MOMENTA[0])


def test_dicts():
    assert_same({"E": E, "px": X, "py": Y, "pz": Z})
    particles = [{"E": e, "px": x, "py": y, "pz": z} for e, x, y, z in MOMENTA[0]]
    assert_same(particles, MOMENTA[0])
    with pytest.raises(gm.InputError, match="fields E, px"):
        gm.Event([{"E": 1, "px": 1}] * 4, M2)


def test_fields_that_make_no_four_vector():
    with pytest.raises(gm.InputError, match="fields px, py, pz. .* E or mass"):
        gm.Event(records(px=X, py=Y, pz=Z), M2)


def test_vector():
    vector = pytest.importorskip("vector")
    array = vector.array({"px": X, "py": Y, "pz": Z, "E": E})
    assert_same(array)
    assert_same(array[0], MOMENTA[0])
    objects = [[vector.obj(E=e, px=x, py=y, pz=z) for e, x, y, z in event] for event in MOMENTA]
    assert_same(objects)
    assert_same(objects[0], MOMENTA[0])
    for other in (array.to_rhophiztau(), [[p.to_rhophizt() for p in row] for row in objects]):
        assert np.allclose(gm.Event(other, M2).momenta, MOMENTA, rtol=0, atol=1e-10)
    with pytest.raises(gm.InputError):
        gm.Event(array.to_3D(), M2)


@pytest.mark.long
def test_awkward():
    awkward, vector = pytest.importorskip("awkward"), pytest.importorskip("vector")
    fields = {"px": X.tolist(), "py": Y.tolist(), "pz": Z.tolist(), "E": E.tolist()}
    for array in (awkward.zip(fields), vector.zip(fields), awkward.Array(MOMENTA.tolist())):
        assert_same(array)
        assert_same(array[0], MOMENTA[0])
        assert_same(list(array[0]), MOMENTA[0])
        with pytest.raises(gm.InputError, match="one Event for each process"):
            gm.Event(awkward.concatenate([array, array[:, :3]]), M2)
    assert not gm.Event(MOMENTA, awkward.Array([M2] * 3)).failures


def test_many_events_as_text_are_moved_as_each_is_alone():
    text = printed(MOMENTA, 9).tolist()
    text[1][2][0] = "a word"
    many = gm.Event(text, M2)
    assert list(many.failures) == [1]
    assert (many.momenta[2] == gm.Event(text[2], M2).momenta.astype(float)).all()


def test_no_events():
    assert (
        len(gm.Batch.from_event(gm.Event(MOMENTA[:0], M2), np.zeros((0, 4))).scalar().finite) == 0
    )
