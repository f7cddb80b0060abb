"""The library inside other people's programs. Each test has its own process and a time-out."""

import os
import select
import signal
import subprocess
import sys
import time

import pytest

from ecdm import _core
from ecdm._base.threads import cpu_quota
from support import linux_only, python

threaded = pytest.mark.skipif(
    not _core.HAS_OPENMP or _core.available_threads() < 2, reason="needs OpenMP and two CPUs"
)

DATA = """
        x = np.random.default_rng(0).normal(size=(60, 20_000))
        def work(_=None):
            return ecdm.correlation_test(x, x[:, ::7], "permutation", rng=0, n_threads=2)
"""


@linux_only
@pytest.mark.slow
def test_a_forked_child_works_after_the_parent_has_used_threads():
    code = """
        import joblib, multiprocessing
        expected = work()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            results = pool.map(work, range(3))
        for backend in ("multiprocessing", "loky"):
            results += joblib.Parallel(2, backend=backend)(joblib.delayed(work)() for _ in "ab")
        print([*results, work()] == [expected] * 8)
    """
    assert python(DATA + code) == "True"


def test_concurrent_calls_from_python_threads():
    code = """
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(4) as pool:
            print(list(pool.map(work, range(12))) == [work()] * 12)
    """
    assert python(DATA + code) == "True"


@linux_only
@threaded
@pytest.mark.parametrize(
    ("setting", "environment", "starts_threads"),
    [
        ("", {}, True),
        ("", {"OMP_NUM_THREADS": "1"}, False),
        ("import threadpoolctl; threadpoolctl.threadpool_limits(1)", {}, False),
        ("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", {}, False),
        ("ecdm._base.threads.cpu_quota = lambda: 1", {}, False),
    ],
)
@pytest.mark.slow
def test_limits_on_threads_are_respected(setting, environment, starts_threads):
    code = f"""
        import os
        {setting}
        before = len(os.listdir("/proc/self/task"))
        ecdm.trace_of_square(x)
        print(len(os.listdir("/proc/self/task")) > before)
    """
    assert python(DATA + code, **environment) == str(starts_threads)


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "800000 100000"}, 3),
        ("0::/host/path", {"cpu.max": "5000 100000"}, 1),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
        (
            "3:cpuset:/\n2:cpu,cpuacct:/job",
            {"cpu,cpuacct/job/cpu.cfs_quota_us": "400", "cpu,cpuacct/job/cpu.cfs_period_us": "100"},
            4,
        ),
        (
            "2:cpuacct,cpu:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "300", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            3,
        ),
    ],
)
def test_cgroup_quotas(tmp_path, membership, files, expected):
    tree = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (tree | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(str(tmp_path)) == expected


def test_import_sets_nothing_in_the_environment():
    code = "import os; a = dict(os.environ); import ecdm; raise SystemExit(a != dict(os.environ))"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0


@linux_only
@pytest.mark.parametrize(
    "call",
    [
        "ecdm.gram(endless(100, 10**10))",
        "ecdm.gram(endless(5000, 10**7), n_threads=1)",
        "ecdm.trace_of_square(normal((10**6, 3)))",
        "ecdm.correlation_test(*normal((2, 50, 5)), 'permutation', n_resamples=10**11)",
        "ecdm.correlation_screen(*normal((2, 50, 5)), {0: [0], 1: [1]}, method='permutation',"
        " n_resamples=10**11)",
        "ecdm.eigenvalue_test(*normal((2, 50, 3)), method='bootstrap', n_resamples=10**11)",
        "while True: ecdm.pca(normal((3000, 400)), 2, 'nrm')",
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_a_long_call(call):
    code = f"""
import signal, numpy as np, ecdm
signal.signal(signal.SIGINT, signal.default_int_handler)
normal = np.random.default_rng(0).standard_normal
endless = lambda n, p: np.broadcast_to(normal((n, 1)), (n, p))
try:
    print("started", flush=True)
    {call}
except KeyboardInterrupt:
    print("stopped", flush=True)
    print(ecdm.trace_of_square(np.ones(4)), flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "started\n"
            time.sleep(1)
            os.kill(child.pid, signal.SIGINT)
            assert select.select([child.stdout], [], [], 1)[0], "still running after a second"
            assert [child.stdout.readline() for _ in range(2)] == ["stopped\n", "0.0\n"]
        finally:
            child.kill()


@linux_only
@threaded
def test_a_failed_allocation_in_a_parallel_region_is_a_memory_error():
    code = """
        import resource
        from ecdm import _core
        from ecdm._design.methods import Method, for_core
        expected, method = work(), for_core(Method("normal", _core.Null.NORMAL, "ecdm"))
        # After x's weights, there is no room for a thread's own Gram matrix, of 200 MB.
        y = np.random.default_rng(0).normal(size=(5000, 2))
        gram, design = y @ y.T, (None,) * 4
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + 300 * 2**20, -1))
        try:
            _core.correlate(gram, (y, [0, 1], [0, 1, 2]), design, method, 2)
        except MemoryError:
            print(work() == expected)
    """
    assert python(DATA + code) == "True"


@linux_only
@pytest.mark.parametrize("order", "CF")
@pytest.mark.slow
def test_more_than_two_to_the_31_elements(order):
    code = f"""
        from ecdm import _core
        x = np.zeros((8, 2**28 + 2**26), np.int8, "{order}")  # Untouched pages take no memory.
        x[:, -5:] = small = np.random.default_rng(0).integers(9, size=(8, 5))
        whole = np.zeros((8, 8))
        _core.add_gram([x], "relative", False, whole, 2)
        print(np.array_equal(whole, (small - small[0]) @ (small - small[0]).T))
        print(np.array_equal(ecdm.gram(x[1:]).matrix, ecdm.gram(small[1:]).matrix))
    """
    assert python(code).split() == ["True", "True"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "ecdm.gram(x[:9, :9])",
        "ecdm.gram(x)",
        "ecdm.correlation_test(x, x, 'permutation', n_resamples=10**11)",
    ],
)
def test_the_interpreter_exits_while_a_daemon_thread_is_in_a_call(call):
    code = f"""
        import threading, time
        class Slow:  # Keeps the exit going for long enough that the thread asks for the GIL.
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        def forever():
            while True:
                {call}
        threading.Thread(target=forever, daemon=True).start()
        time.sleep(0.2)
        ecdm.slow = Slow()
        print("exiting")
    """
    assert python(DATA + code, timeout=30) == "exiting"


COUNT_THREADS = """
import os, threading, numpy as np

def peak_threads(_=None):
    import ecdm
    x, seen, done = np.ones((300, 1)) * np.arange(40_000), [], threading.Event()
    def watch():
        while not done.wait(0.001):
            seen.append(len(os.listdir("/proc/self/task")))
    watcher = threading.Thread(target=watch)
    watcher.start()
    before = len(os.listdir("/proc/self/task"))
    ecdm.gram(x * x[0, :300, None])
    done.set()
    watcher.join()
    return max(seen) - before
"""


@linux_only
@threaded
def test_a_child_imports_ecdm_after_its_parent_has_used_libgomp():
    code = """
import ctypes, signal
task = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(task, None, 2, 0)  # As LightGBM's loops do.
if os.fork() == 0:
    signal.alarm(25)
    print(peak_threads() > 0, flush=True)
    os._exit(0)
os.wait()
"""
    assert python(COUNT_THREADS + code, timeout=30, prelude="") == "True"


@linux_only
@threaded
def test_a_forkserver_that_preloads_ecdm_has_threads(tmp_path):
    code = """
if __name__ == "__main__":
    import multiprocessing
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["ecdm"])
    with context.Pool(1) as pool:
        print(pool.apply(peak_threads) > 0)
"""
    (tmp_path / "main.py").write_text(COUNT_THREADS + code)
    done = subprocess.run([sys.executable, tmp_path / "main.py"], capture_output=True, timeout=60)
    assert done.stdout == b"True\n", done.stderr


@threaded
def test_threadpoolctl_limits_the_thread_that_asks():
    code = """
        import threadpoolctl
        from concurrent.futures import ThreadPoolExecutor
        count = ecdm._core.available_threads
        def limited():
            with threadpoolctl.threadpool_limits(1):
                return count()
        with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(1) as pool:
            print(count(), pool.submit(count).result() > 1, pool.submit(limited).result())
    """
    assert python(code) == "1 True 1"


@threaded
def test_each_call_holds_the_blas_to_one_thread_and_then_lets_go():
    code = """
        import threadpoolctl, ecdm.sklearn, warnings
        from ecdm import _core
        warnings.simplefilter("ignore")
        def counts():
            libraries = threadpoolctl.threadpool_info()
            return {one["num_threads"] for one in libraries if one["user_api"] == "blas"}
        seen, add_gram = set(), _core.add_gram
        _core.add_gram = lambda *arguments: (seen.update(counts()), add_gram(*arguments))
        before, a, b, labels = counts(), x[:30, :3000], x[30:, :3000], np.arange(30) % 2
        for function in (ecdm.pca, ecdm.count_components, ecdm.find_outliers, ecdm.structure_test):
            function(a)
        for function in (ecdm.correlation_test, ecdm.rv_coefficient, ecdm.rv_interval):
            function(a, b)
        for function in (ecdm.shared_axes, ecdm.mean_test, ecdm.covariance_test):
            function(a, b)
        ecdm.group_test(labels, a), ecdm.correlation_screen(labels, a, {"first": range(9)})
        ecdm.sklearn.BiasCorrectedSVC().fit(a, labels), ecdm.RVStream().update([a, b])
        try:
            ecdm.pca(np.full((9, 9), np.nan), axis=0)
        except ValueError:
            print(before, seen, counts())
    """
    assert python(DATA + code, OPENBLAS_NUM_THREADS="2") == "{2} {1} {2}"


@threaded
def test_calls_from_several_threads_leave_the_blas_as_it_was():
    code = """
        import threadpoolctl
        from concurrent.futures import ThreadPoolExecutor
        before = threadpoolctl.threadpool_info()
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda k: ecdm.pca(x[:, : 100 + k], 2), range(400)))
        print(threadpoolctl.threadpool_info() == before)
    """
    assert python(DATA + code, OPENBLAS_NUM_THREADS="2") == "True"
