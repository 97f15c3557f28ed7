paths = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  paths += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx2', '-mfma', '-mavx512f', '-mavx512dq', '-mavx512vl'],
  }
elif host_machine.cpu_family() == 'aarch64'
  paths += {'neon': ['-DEM_NEON']}
endif

# Forced inlining specialises the loops for each family. A checked build does without it, and
# compiles these modules ten times as fast.
inlining = is_checked ? '-O1' : '-DCYTHON_INLINE=inline __attribute__((always_inline))'
simd_args = [inlining, '-ffp-contract=fast']
# Unroll loops of known length in full, and no others: -O3 triples the build and gains nothing.
simd_args += meson.get_compiler('c').get_supported_arguments(
  '-fpeel-loops', '--param=max-peel-branches=3',
)
# GCC would turn a loop that fills registers into a memcpy or memset through the stack, which makes
# the triangular kernels three times slower.
simd_args += meson.get_compiler('c').get_supported_arguments('-fno-tree-loop-distribute-patterns')
# Double-double arithmetic needs C++'s operators but none of its library.
precise_args = [inlining, '-fno-exceptions', '-fno-rtti']

foreach path, flags : paths
  foreach name : [path, 'precise_' + path]
    is_precise = name != path
    py.extension_module(
      name,
      custom_target(
        input: name + '.pyx',
        output: name + (is_precise ? '.cpp' : '.c'),
        depfile: name + '.dep',
        command: translate + (is_precise ? ['--cplus'] : []),
      ),
      c_args: c_args + simd_args + flags,
      cpp_args: c_args + precise_args + flags,
      dependencies: libm,
      subdir: 'emulant/_core/simd',
      install: true,
    )
    py.install_sources(name + '.pyi', subdir: 'emulant/_core/simd')
  endforeach
endforeach
py.install_sources('__init__.py', subdir: 'emulant/_core/simd')
