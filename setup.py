from setuptools import Extension, setup

# A plain shared library, loaded with ctypes. Without a compiler the package installs without the simd engine.
kernel = Extension(
    "pykolmo_mpi.engines._kernel",
    ["pykolmo_mpi/engines/kernel.c"],
    extra_compile_args=["-O3", "-ffp-contract=fast", "-Wno-psabi"],
    optional=True,
)
setup(ext_modules=[kernel])
