paths = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  paths += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx2', '-mfma', '-mavx512f', '-mavx512dq', '-mavx512vl'],
  }
endif

# Forced inlining specialises the loops for each family.
always_inline = '-DCYTHON_INLINE=inline __attribute__((always_inline))'
simd_args = [always_inline, '-ffp-contract=fast']
# Unroll loops of known length in full, and no others: -O3 triples the build and gains nothing.
simd_args += meson.get_compiler('c').get_supported_arguments(
  '-fpeel-loops', '--param=max-peel-branches=3',
)
# GCC would turn a loop that fills registers into a memcpy or memset through the stack, which makes
# the triangular kernels three times slower.
simd_args += meson.get_compiler('c').get_supported_arguments('-fno-tree-loop-distribute-patterns')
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

# Double-double arithmetic needs C++'s operators but none of its library, and no fused roundings.
precise_args = [always_inline, '-ffp-contract=off', '-fno-exceptions', '-fno-rtti']
foreach name, flags : paths
  if name != 'avx512'
    py.extension_module(
      'precise_' + name, 'precise_' + name + '.pyx',
      cython_args: cython_args,
      cpp_args: c_args + precise_args + flags,
      override_options: ['cython_language=cpp'],
      dependencies: libm,
      subdir: 'emulant/_core/simd',
      install: true,
    )
    py.install_sources('precise_' + name + '.pyi', subdir: 'emulant/_core/simd')
  endif
endforeach
py.install_sources('__init__.py', subdir: 'emulant/_core/simd')
