checked = get_option('boundscheck') ? 'True' : 'False'
cython_args = [
  '-I', meson.project_source_root() / 'src',
  '-X', 'language_level=3,cdivision=True,wraparound=False,auto_pickle=False',
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
  '--shared=emulant._core._cyutility',
]
# Never -march=native or -ffast-math: cluster nodes differ, and NaN checks must work.
# A checked build is for tests, and compiles sooner with less optimisation.
c_args = [get_option('boundscheck') ? '-O1' : '-O2', '-fno-math-errno', '-D_GNU_SOURCE=1']
threads = dependency('threads')
libm = meson.get_compiler('c').find_library('m')

openblas = custom_target(
  output: ['libemulant_blas.so', 'OPENBLAS_LICENSE.txt'],
  command: [py, vendor_openblas, '@OUTPUT@'],
  install: true,
  install_dir: py.get_install_dir() / 'emulant/_core',
  install_tag: 'runtime',
)

# One copy of Cython's memoryview code serves every module.
py.extension_module(
  '_cyutility',
  custom_target(
    output: '_cyutility.c',
    command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
  ),
  c_args: c_args,
  subdir: 'emulant/_core',
  install: true,
)

modules = [
  'annealers', 'basis', 'blas', 'checks', 'cpu', 'crossvalidation', 'dense', 'design_system',
  'exchange', 'follower', 'hypercube', 'integrals', 'kernel', 'lattice', 'layout',
  'lbfgs', 'likelihood', 'links', 'newton', 'objectives', 'packing', 'periodic', 'predictor',
  'sensitivity', 'system', 'threads', 'tracker', 'tree', 'updates', 'variances', 'vecchia',
]
foreach name : modules
  py.extension_module(
    name, name + '.pyx',
    cython_args: cython_args,
    c_args: c_args,
    dependencies: [libm, threads],
    link_args: name == 'blas' ? [openblas[0].full_path()] : [],
    build_rpath: name == 'blas' ? '$ORIGIN' : '',
    install_rpath: name == 'blas' ? '$ORIGIN' : '',
    link_depends: name == 'blas' ? [openblas[0]] : [],
    subdir: 'emulant/_core',
    install: true,
  )
  py.install_sources(name + '.pyi', subdir: 'emulant/_core')
endforeach
py.install_sources('__init__.py', subdir: 'emulant/_core')

subdir('simd')
