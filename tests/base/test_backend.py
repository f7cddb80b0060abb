"""What a package that builds on this one meets: types, tensors, threads and mapped files."""

import inspect
import os
import threading
import typing

import numpy as np
import pytest

import ecdm
from support import assert_close, every_function, ignore_order


def test_type_hints_resolve():
    for module in (ecdm, ecdm.io, ecdm.plot, ecdm.sklearn):
        for name in module.__all__:
            public = getattr(module, name)
            members = vars(public).values() if inspect.isclass(public) else []
            for function in filter(inspect.isfunction, [public, *members]):
                assert typing.get_type_hints(function).keys() == function.__annotations__.keys()
            if inspect.isclass(public):
                assert (
                    typing.get_type_hints(public).keys() >= inspect.get_annotations(public).keys()
                )


@ignore_order
@every_function
def test_activations_of_any_rank_layout_and_type(rng, function):
    x, y = rng.normal(size=(2, 24, 3, 4)).astype(pytest.importorskip("ml_dtypes").bfloat16)
    flat = [block.astype(float).reshape(24, 12) for block in (x, y)]
    for found, expected in zip(function(np.asfortranarray(x), y), function(*flat), strict=True):
        assert_close(found, expected, 1e-8)


def test_groups_of_different_shapes_are_refused(rng):
    with pytest.raises(ValueError, match=r"one shape, but have \(3, 4\) in x and \(4, 3\) in y"):
        ecdm.mean_test(rng.normal(size=(9, 3, 4)), rng.normal(size=(9, 4, 3)))


def test_tensors(rng):
    torch = pytest.importorskip("torch")
    x = torch.tensor(rng.normal(size=(5000, 64)), requires_grad=True)
    assert_close(ecdm.rv_coefficient(x, x, "u"), 1)  # And no ShapeWarning.
    assert_close(ecdm.Gram(x[:9] @ x[:9].T).matrix, ecdm.gram(x[:9]).matrix)


def test_no_memory_for_a_thread(rng, monkeypatch):
    x = rng.normal(size=(30, 40))
    expected = ecdm.pca(x, 2, "nrm").values

    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    monkeypatch.setattr("ecdm._base.linalg._BRIEF_FLOPS", 0)
    assert_close(ecdm.pca(x, 2, "nrm").values, expected)


@ignore_order
@pytest.mark.skipif(os.name == "nt", reason="Windows locks a mapped file")
@pytest.mark.parametrize("rows", [4, 12], ids=["cut short", "the same size"])
@pytest.mark.parametrize("suffix", [".npy", ".bed"])
def test_a_mapped_file_that_is_written_again(rng, tmp_path, suffix, rows):
    path = (tmp_path / "x").with_suffix(suffix)

    def write(n):
        if suffix == ".npy":
            return np.save(path, rng.normal(size=(n, 2000)))
        calls = rng.choice([0, 0b10001011, 0b11100010, 255], 500 * n).astype(np.uint8)
        return path.write_bytes(b"\x6c\x1b\x01" + calls.tobytes())

    path.with_suffix(".fam").write_text("".join(f"f s{i} 0 0 0 1\n" for i in range(12)))
    path.with_suffix(".bim").write_text("".join(f"1 v{k} 0 1 A C\n" for k in range(2000)))
    write(12)
    os.utime(path, (1, 1))
    table = ecdm.io.read_table(path)
    square = ecdm.covariance_square(table)
    write(rows)
    for call in (lambda: ecdm.gram(table), lambda: ecdm.gram(table[:6]), square.diagonal):
        with pytest.raises(OSError, match="has been written to since it was read"):
            call()
