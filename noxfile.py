"""The project's checks. They run in the active environment: see docs/contributing.md."""

import nox

nox.options.default_venv_backend = "none"


@nox.session
def lint(session: nox.Session) -> None:
    """Check the style of all code, and the directions of imports."""
    session.run("pre-commit", "run", "--all-files")


@nox.session
def types(session: nox.Session) -> None:
    """Check the source's types, and the core's stubs against the binary."""
    session.run("mypy")
    session.run("python", "-m", "mypy.stubtest", "ecdm._core", "--mypy-config-file=pyproject.toml")


@nox.session
def client(session: nox.Session) -> None:
    """Check the installed package's types from a package that uses it, and run that."""
    session.chdir(".ci/client")
    session.run("mypy")
    session.run("pyright")
    session.run("pyright", "--verifytypes", "ecdm", "--ignoreexternal")
    session.run("python", "-m", "client")


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual in build/site. A broken link or a stray page fails."""
    session.run("mkdocs", "build")


@nox.session
def tests(session: nox.Session) -> None:
    """Run every test, or those that the arguments after -- choose."""
    session.run("pytest", "-q", "-n", "2", *session.posargs)


@nox.session
def native(session: nox.Session) -> None:
    """Audit the kernels' symbols, and run as older CPUs and under ASan and UBSan."""
    session.run("bash", ".ci/native")
