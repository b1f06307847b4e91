import json

from tests.cli.running import H2, run

BELL = H2 + "qreg q[2];\nh q[0];\ncx q[0],q[1];\nx q[1];\n"


def test_the_exit_status_says_whether_every_run_is_compensated():
    assert "0 of 2 runs" in run("audit", input=BELL, status=1).stdout
    assert "2 of 2 runs" in run("audit", input=run("compile", input=BELL).stdout).stdout


def test_json_says_which_error_each_run_cancels():
    compiled = run("compile", "--sequence", "bb1", input=H2 + "qreg q[2];\nx q[1];").stdout
    data = json.loads(run("audit", "--json", input=compiled, status=1).stdout)
    assert not data["compensated"]
    assert [(r["qubit"], r["amplitude"], r["detuning"]) for r in data["runs"]] == [(1, True, False)]


def test_the_backend_decides_the_timing():
    compiled = run("compile", "--backend", "ion", input=BELL).stdout
    assert "runs cancel" in run("audit", "--backend", "ion", input=compiled).stdout
    assert "runs cancel" in run("audit", "--backend", "transmon", input=compiled, status=1).stdout


def test_given_the_errors_it_predicts_and_passes_an_aimed_file(tmp_path):
    errors, file = ("--backend", "ion", "--amplitude-offset", "5%"), tmp_path / "aimed.qpy"
    run("compile", *errors, "--aim", "-o", file, input=BELL)
    aimed = json.loads(run("audit", *errors, "--json", file).stdout)
    bare = run("compile", "--backend", "ion", "--sequence", "bare", input=BELL).stdout
    assert "predicted error" in run("audit", *errors, input=bare).stdout
    assert aimed["coherent_error"] < 1e-9
    assert json.loads(run("audit", *errors, "--json", input=bare).stdout)["coherent_error"] > 1e-3
