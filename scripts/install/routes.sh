# The three ways to a virtual environment that has mpi4py and petsc4py.
# Sourced by scripts/install.sh, which sets $venv and $python.

DEBIAN_PACKAGES=(python3-petsc4py-real python3-mpi4py openmpi-bin python3-venv)

pip_install() { "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }

# Whether this Python finds these modules. Nothing is imported: MPI may not start on a login node.
finds() {
    "$1" -c 'import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, sys.argv[1:])))' \
        "${@:2}" 2>/dev/null
}

# make_venv PYTHON [OPTION...]
make_venv() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "hpcad needs Python 3.11 or later, and $1 is older. Name another: make PYTHON=..."
    finds "$1" ensurepip || apt_install "Python's venv module" python3-venv ||
        fail "$1 cannot make a virtual environment."
    "$1" -m venv --clear "${@:2}" "$venv"
}

# Put the lines of standard input on the environment's path.
extend_path() {
    cat >"$("$venv/bin/python" -c 'import site; print(site.getsitepackages()[0])')/petsc.pth"
}

# The user's petsc4py, from a module, conda, Spack or another virtual environment.
route_own() {
    finds "$python" petsc4py || fail "$python has no petsc4py. Load it, or try another ROUTE."
    say "using the petsc4py of $(command -v "$python"), and the MPI that it was built with"
    make_venv "$python" --system-site-packages
    # A venv sees its base Python's packages, but not those of a venv that it was made from.
    "$python" - <<'PYTHON' | extend_path
import importlib.util, pathlib, sys
specs = filter(None, map(importlib.util.find_spec, ["petsc4py", "mpi4py", "numpy"]))
homes = {pathlib.Path(spec.origin).parents[1] for spec in specs}
print(*(folder for folder in sys.path if pathlib.Path(folder) in homes), sep="\n")
PYTHON
    finds "$venv/bin/python" mpi4py && return
    has "${MPICC:-mpicc}" || fail "mpi4py is missing, and so is the mpicc that would build it." \
        "Load the MPI that petsc4py was built with, or set MPICC."
    say "building mpi4py with $(command -v "${MPICC:-mpicc}")"
    pip_install --no-cache-dir --no-binary mpi4py mpi4py
}

# Whether Debian's packages are installed or can be, for a Python that is new enough.
debian_is_possible() {
    has apt-get || return 1
    if [[ -x /usr/bin/python3 ]]; then
        /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || return 1
    fi
    apt_install "MPI and PETSc" "${DEBIAN_PACKAGES[@]}"
}

route_debian() {
    debian_is_possible || fail "Debian's packages cannot be used here. Try: make ROUTE=pypi"
    say "using the system's Open MPI and PETSc"
    # Not $python: the first python3 on the PATH may be one that cannot load Debian's modules.
    make_venv /usr/bin/python3 --system-site-packages
    # Debian finds petsc4py through a link that only the PETSc development package makes.
    printf '%s\n' /usr/lib/petscdir/petsc3.*/*-real/lib/python3/dist-packages |
        sort -V | tail -n 1 | extend_path
}

# Print the linker's arguments for BLAS and LAPACK. Run-time libraries will do.
find_blas() {
    local libraries runtime
    for libraries in "-lopenblas" "-llapack -lblas"; do
        # shellcheck disable=SC2086  # a list
        links $libraries && echo "$libraries" && return
    done
    runtime=$(for name in lapack blas; do ${CC:-cc} "-print-file-name=lib$name.so.3"; done)
    # shellcheck disable=SC2086
    links $runtime && echo $runtime
}

route_pypi() {
    say "installing MPICH from PyPI and building PETSc from source, which takes 10 to 20 minutes"
    local blas headers
    has make || apt_install "building PETSc" make || fail "Building PETSc needs make."
    headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
    [[ -f $headers/Python.h ]] || apt_install "building petsc4py" python3-dev ||
        fail "Building petsc4py needs Python's headers."
    blas=$(find_blas) || { apt_install "BLAS" libopenblas-dev && blas=$(find_blas); } ||
        fail "Building PETSc needs BLAS and LAPACK. Load a module that has them."
    make_venv "$python"
    pip_install --upgrade mpich mpi4py numpy cython setuptools wheel patchelf
    (
        # Without this mpicc, PETSc would build itself serial, or for another MPI, and not say so.
        export PATH=$venv/bin:$PATH MPICC=$venv/bin/mpicc
        unset PETSC_DIR PETSC_ARCH
        export PETSC_CONFIGURE_OPTIONS="--with-cxx=0 --with-fc=0 --with-x=0 --COPTFLAGS=-O2 \
            --with-make-np=${JOBS:-$(getconf _NPROCESSORS_ONLN)} \
            --with-blaslapack-lib=[${blas// /,}] ${PETSC_CONFIGURE_OPTIONS:-}"
        # No cache: the wheels hold this environment's path. No isolation: it builds PETSc twice.
        pip_install --no-cache-dir --no-build-isolation 'petsc>=3.26,<3.27'
        # The bindings are one huge file of glue, which gains nothing from slower optimisation.
        CFLAGS="-O1 -g0" pip_install --no-cache-dir --no-build-isolation 'petsc4py>=3.26,<3.27'
    )
}
