"""bnc inside other people's programs. Each test runs a host of its own."""

import json
import os
import signal
import subprocess
import sys
import time
from textwrap import dedent

import psutil
import pytest

PRELUDE = """
import os, sys, threading, time
import bnc
SMALL = dict(family="small", sites=5, customers=10, modules=2, seed=1)
HARD = dict(family="tight", sites=40, customers=160, modules=2, seed=0)
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")


@pytest.fixture
def host(tmp_path):
    started = []

    def start(script, before=""):
        (tmp_path / "host.py").write_text(dedent(before) + PRELUDE + dedent(script))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([sys.executable, "host.py"], cwd=tmp_path, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def output(process):
    out, errors = process.communicate(timeout=240)
    assert (process.returncode, errors) == (0, "")
    return out.split()


def test_threads_may_solve_and_bound_at_once_from_the_first_call_on(host):
    script = """
        found = []
        def work(k):
            time.sleep(0.03 * k)
            instance = bnc.generate(**SMALL)
            found.append(bnc.solve(instance, "paper" if k % 2 else "auto").objective)
            assert bnc.bound(instance) <= found[-1]
        threads = [threading.Thread(target=work, args=[k]) for k in range(4)]
        for thread in threads: thread.start()
        for thread in threads: thread.join()
        print(len(found), len(set(found)))
    """
    assert output(host(script)) == ["4", "1"]


def test_workers_run_inside_a_pool_and_spare_the_users_processes(host):
    script = """
        import multiprocessing
        def solve(_):
            return "workers" in bnc.solve(bnc.generate(**HARD), workers=2, progress=stop).stats["phases"]
        def stop(now):
            if now.seconds > 1.5:
                raise KeyboardInterrupt
        if __name__ == "__main__":
            own = multiprocessing.Process(target=time.sleep, args=[600], daemon=True)
            meanwhile = lambda now: (own.pid or own.start(), stop(now))
            bnc.solve(bnc.generate(**HARD), workers=2, progress=meanwhile)
            print(own.is_alive())
            with multiprocessing.Pool(1) as pool:
                print(*pool.map(solve, [0]))
    """
    assert output(host(script)) == ["True", "True"]


def test_a_fork_of_the_host_gets_a_cbc_of_its_own(host):
    script = """
        import multiprocessing
        def solve(_):
            return bnc.solve(bnc.generate(**SMALL), "paper", reduce=False).objective
        if __name__ == "__main__":
            with multiprocessing.Pool(2 * bool(first := solve(0))) as pool:
                print(len({first, *pool.map(solve, range(4)), solve(0)}))
    """
    assert output(host(script)) == ["1"]


@posix_only
def test_cbc_holds_none_of_the_hosts_sockets_and_ends_with_it(host):
    script = """
        import socket
        ours, theirs = socket.socketpair()
        theirs.set_inheritable(True)
        class Closer:
            def separate(self, model, point):
                if theirs.fileno() >= 0:
                    theirs.close()
                    ours.settimeout(30)
                    print(ours.recv(1), flush=True)
                return []
        bnc.solve(bnc.generate("tight", 12, 40, 2), [Closer()], reduce=False)
    """
    process = host(script)
    assert process.stdout.readline() == "b''\n"
    children = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    deadline = time.monotonic() + 30
    while any(map(running, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert children
    assert not any(map(running, children))


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@posix_only
def test_ctrl_c_in_bound_is_a_keyboard_interrupt_and_leaves_the_handler_as_it_was(host):
    script = """
        import signal
        class Presser:
            def separate(self, model, point):
                os.kill(os.getpid(), signal.SIGINT)
                time.sleep(30)
        try:
            bnc.bound(bnc.generate(**SMALL), [Presser()])
        except KeyboardInterrupt:
            print("interrupted")
        bnc.solve(bnc.generate(**SMALL), "paper")
        print("reading", flush=True)
        try:
            os.read(os.pipe()[0], 1)
        except KeyboardInterrupt:
            print("interrupted")
    """
    process = host(script)
    assert [process.stdout.readline() for _ in range(2)] == ["interrupted\n", "reading\n"]
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    assert output(process) == ["interrupted"]


def test_everything_works_without_fork_and_resource(host):
    before = """
        import os, signal, sys
        del os.fork, os.killpg, signal.SIGALRM
        sys.modules["resource"] = None
    """
    script = """
        def stop(now):
            if now.seconds > 1.5:
                raise KeyboardInterrupt
        instance = bnc.generate(**SMALL)
        costs = {bnc.solve(instance).objective, bnc.solve(instance, "paper", reduce=False).objective}
        costs |= {row["objective"] for row in bnc.compare(instance, ["paper"]).runs}
        print(len(costs), bnc.solve(bnc.generate(**HARD), workers=2, progress=stop).stop)
    """
    assert output(host(script, before)) == ["1", "interrupt"]


@pytest.mark.parametrize("name", ["knapsack", "separators"])
def test_a_file_that_hides_one_of_our_packages_is_named(host, tmp_path, name):
    (tmp_path / f"{name}.py").write_text("")
    errors = host("bnc.solve(bnc.generate())").communicate(timeout=240)[1]
    assert f"{tmp_path / name}.py has the same name as the package '{name}'" in errors.splitlines()[-1]


def test_compare_takes_no_module_from_the_working_directory(cli, tmp_path):
    (tmp_path / "random.py").write_text("raise SystemExit('the wrong random')")
    cli("generate", "small", "--sites", 3, "--customers", 5, "--out", "a.json")
    command = [sys.executable, "-m", "bnc", "compare", "a.json", "-s", "paper", "--out", "out"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    (run,) = (tmp_path / "out" / "runs").iterdir()
    assert json.loads(run.read_text())["status"] == "optimal"
