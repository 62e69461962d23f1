import argparse
import os
import tempfile
from importlib import import_module

BENCHMARKS = (
    "peers",
    "dense",
    "kernel",
    "adi",
    "hedging",
    "fixings",
    "ranks",
    "growth",
    "multigrid",
    "startup",
    "commands",
    "figures",
    "tolerance",
    "kills",
    "study",
    "memory",
    "scaling",
    "fuzz",
)


def main():
    parser = argparse.ArgumentParser(prog="scripts/benchmark")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"from {', '.join(BENCHMARKS)} (default: all)")
    parser.add_argument("--list", action="store_true", help="say what each one measures")
    arguments = parser.parse_args()
    if strangers := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {min(strangers)}")
    for name in arguments.names or BENCHMARKS:
        module = import_module(f".{name}", __package__)
        print(f"{name}: {module.__doc__.splitlines()[0]}", flush=True)
        if not arguments.list:
            with tempfile.TemporaryDirectory() as folder:
                os.chdir(folder)
                module.run()
                os.chdir("/")


if __name__ == "__main__":
    main()
