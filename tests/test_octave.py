"""M-functions and files, against real Octave."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from resna import OctaveError, ReSNA, load, mfile, nabla_checker, problems, save, solve
from resna.plugins import NCP
from tests.support import ROOT, run_python

needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
FF, FFd = (ROOT / "examples" / "mfiles" / name for name in ("FF.m", "FFd.m"))


def written(folder, name, body):
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.m").write_text(f"function y = {name}(x)\n  {body}\nend\n")
    return mfile(folder / f"{name}.m")


def octave(program, folder):
    command = ["octave", "--no-gui", "--quiet", "--norc", "--eval", program]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True, timeout=60).stdout


@needs_octave
def test_the_guides_example_from_m_files():
    x, _, p = ReSNA(mfile(FF), mfile(FFd), [3, 1], 1, seed=0, PROGRESS="N")
    assert_allclose(np.append(x, p), problems.guide_nonlinear().solutions[0], atol=1e-6)


@needs_octave
def test_the_checker_on_m_files(tmp_path):
    cube = written(tmp_path, "cube", "y = x^3;")
    assert nabla_checker(cube, written(tmp_path, "slope", "y = 3*x^2;"), 1, 1, seed=0)


@needs_octave
def test_helpers_namesakes_and_edits(tmp_path):
    written(tmp_path / "a b", "helper", "y = 2*x;")
    first, second = written(tmp_path / "a b", "f", "y = helper(x);"), written(tmp_path / "関数", "f", "y = x'*x;")
    assert_allclose([first([1, 2]).sum(), second([1, 2]), first([3])], [6, 5, 6])
    assert_allclose(written(tmp_path / "a b", "f", "y = -x;")([3]), -3)


@needs_octave
def test_sparse_and_complex_output(tmp_path):
    root = written(tmp_path, "root", "y = sqrt(x) - 2;")
    assert np.isnan(root([-1, 4])[0])
    slope = written(tmp_path, "slope", "y = sparse(diag(0.5 ./ sqrt(x)));")
    assert_allclose(solve(NCP(root, 2, jac=slope)).solution, [4, 4], atol=1e-7)


@needs_octave
@pytest.mark.parametrize(
    ("body", "message"),
    [("y = missing(x);", "missing"), ("error('my fault');", "my fault"), ("y = (;", "(parse|syntax) error")],
)
def test_an_error_in_the_m_file(tmp_path, body, message):
    with pytest.raises(OctaveError, match=f"bad.m failed in Octave: .*{message}"):
        written(tmp_path / "関数", "bad", body)([1])
    assert written(tmp_path, "good", "y = x;")([1]) == 1


@needs_octave
def test_one_process_starts_on_first_use_and_ends_at_exit():
    import psutil

    program = f"""
import psutil, resna
f, g = resna.mfile({str(FF)!r}), resna.mfile({str(FFd)!r})
assert not psutil.Process().children()
f([1] * 5), g([1] * 5)
print(*(child.pid for child in psutil.Process().children()))
"""
    (pid,) = run_python("-c", program, cwd=ROOT).split()
    assert not psutil.pid_exists(int(pid))


@needs_octave
def test_files_to_and_from_octave(tmp_path):
    octave(
        "M = sparse([2 1; 1 2]); q = [-2; 1]; s.M = eye(2) > 0; s.q = int8([-1 0]); s.note = {1, 'a'};"
        "save -v4 a.mat M q; save -v6 b.mat; save -v7 c.mat; save -v7 d.mat s;"
        "save text.mat M q; M = M > 1; save -v7 e.mat",
        tmp_path,
    )
    for name in "abcd":
        assert_allclose((result := solve(load(tmp_path / f"{name}.mat"))).solution, [1, 0], atol=1e-8)
    with pytest.raises(ValueError, match="save -v7"):
        load(tmp_path / "text.mat")
    with pytest.raises(ValueError, match="sparse logical"):
        load(tmp_path / "e.mat")
    save(tmp_path / "result.mat", result)
    assert octave("load result.mat; printf('%s %.4f %d', status, x(1), iscolumn(x))", tmp_path) == "solved 1.0000 1"


def test_a_missing_octave_or_file_is_explained(tmp_path):
    program = f"import resna\ntry: resna.mfile({str(FF)!r})([1])\nexcept resna.OctaveError as error: print(error)"
    assert "Octave was not found" in run_python("-c", program, cwd=ROOT, env={"PATH": str(tmp_path)})
    with pytest.raises(FileNotFoundError, match=r"nothing\.m"):
        mfile(tmp_path / "nothing.m")
