from glob import glob

from setuptools import Extension, setup

# These follow CFLAGS, and so undo -ffast-math and -Ofast, under which the kernel's sine and cosine are wrong.
# At the link they keep out start-up code that would flush subnormal numbers in the whole process.
strict = ["-O2", "-fno-fast-math", "-fno-unsafe-math-optimizations"]
# A plain shared library, loaded with ctypes. Without a compiler the package installs without the simd engine.
kernel = Extension(
    "pykolmo_mpi.engines.backends.simd._kernel",
    ["pykolmo_mpi/engines/backends/simd/kernel.c"],
    depends=sorted(glob("pykolmo_mpi/engines/backends/simd/*.h")),
    extra_compile_args=[*strict, "-ffp-contract=fast", "-g0", "-Wno-psabi"],
    extra_link_args=strict,
    optional=True,
)
setup(ext_modules=[kernel])
