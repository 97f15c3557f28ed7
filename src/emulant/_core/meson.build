bounds = get_option('boundscheck') ? 'True' : 'False'
translate = [
  py, translator, '@OUTDIR@', '@DEPFILE@', cython, '@INPUT@', '--fast-fail',
  '-I', meson.project_source_root() / 'src',
  '-X', 'language_level=3,cdivision=True,wraparound=False,auto_pickle=False',
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(bounds),
  '--shared=emulant._core._cyutility',
]
# A checked build is for tests, and compiles four times as fast with little optimisation.
is_checked = get_option('boundscheck') or 'address' in get_option('b_sanitize')
# Never -march=native or -ffast-math: cluster nodes differ, and NaN checks must work.
# On aarch64 the compiler would fuse a b + c everywhere, and round otherwise than on x86-64.
c_args = [is_checked ? '-Og' : '-O2', '-fno-math-errno', '-ffp-contract=off', '-D_GNU_SOURCE=1']
threads = dependency('threads')
libm = meson.get_compiler('c').find_library('m')

openblas = custom_target(
  output: 'libemulant_blas.so',
  command: [py, vendor_openblas, '@OUTPUT@', meson.project_source_root() / 'licenses/OpenBLAS.txt'],
  install: true,
  install_dir: py.get_install_dir() / 'emulant/_core',
  install_tag: 'runtime',
)

# One copy of Cython's memoryview code serves every module.
py.extension_module(
  '_cyutility',
  custom_target(output: '_cyutility.c', command: [cython, '-3', '--generate-shared=@OUTPUT@']),
  c_args: c_args,
  subdir: 'emulant/_core',
  install: true,
)

# These take longest to compile, so they start first.
subdir('simd')

packages = {
  'runtime': ['blas', 'checks', 'cpu', 'layout', 'threads'],
  'numerics': [
    'cholesky', 'cholesky_updates', 'kdtree', 'lbfgs', 'links', 'newton', 'objectives', 'pooling',
  ],
  'correlation': ['integrals', 'kernel', 'trend_basis'],
  'kriging': [
    'acquisition', 'covariance_gradient', 'leave_one_out', 'likelihood', 'misfits', 'pieces',
    'point_predictor', 'predictor', 'shifted', 'shortcuts', 'sobol', 'system', 'vecchia',
    'warped_likelihood',
  ],
  'optimal': ['annealers', 'criterion', 'exchange', 'incremental_criterion', 'incremental_kriging'],
  'spacefilling': [
    'balanced', 'covering', 'hypercube', 'lattice', 'packing', 'periodic', 'swap_costs',
  ],
}
foreach package, modules : packages
  sources = []
  outputs = []
  foreach name : modules
    sources += package / name + '.pyx'
    outputs += name + '.c'
  endforeach
  translated = custom_target(
    input: sources, output: outputs, depfile: package + '.dep', command: translate,
  )
  foreach index : range(modules.length())
    name = modules[index]
    py.extension_module(
      name, translated[index],
      c_args: c_args,
      include_directories: name == 'point_predictor' ? 'simd' : package,
      dependencies: [libm, threads],
      link_args: name == 'blas' ? [openblas.full_path()] : [],
      # OpenBLAS is beside this module in the build directory, and one level up once installed.
      build_rpath: name == 'blas' ? '$ORIGIN:$ORIGIN/..' : '',
      install_rpath: name == 'blas' ? '$ORIGIN/..' : '',
      link_depends: name == 'blas' ? [openblas] : [],
      subdir: 'emulant/_core' / package,
      install: true,
    )
    py.install_sources(package / name + '.pyi', subdir: 'emulant/_core' / package)
  endforeach
  py.install_sources(package / '__init__.py', subdir: 'emulant/_core' / package)
endforeach
py.install_sources('__init__.py', subdir: 'emulant/_core')
