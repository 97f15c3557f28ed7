paths = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  paths += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx2', '-mfma', '-mavx512f', '-mavx512dq', '-mavx512vl'],
  }
endif

# Forced inlining specialises the loops for each family.
simd_args = [
  '-DCYTHON_INLINE=inline __attribute__((always_inline))',
  '-ffp-contract=fast',
]
# Unroll loops of known length in full, and no others: -O3 triples the build and gains nothing.
simd_args += meson.get_compiler('c').get_supported_arguments(
  '-fpeel-loops', '--param=max-peel-branches=3',
)
foreach name, flags : paths
  py.extension_module(
    name, name + '.pyx',
    cython_args: cython_args,
    c_args: c_args + simd_args + flags,
    dependencies: libm,
    subdir: 'emulant/_core/simd',
    install: true,
  )
  py.install_sources(name + '.pyi', subdir: 'emulant/_core/simd')
endforeach
py.install_sources('__init__.py', subdir: 'emulant/_core/simd')
