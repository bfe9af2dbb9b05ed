set positional-arguments

# Reproduce the paper; with arguments, run any relaxflow command
[no-cd]
[no-exit-message]
run *arguments="reproduce":
    @cargo run --release --quiet --manifest-path {{ quote(justfile_directory() / "Cargo.toml") }} -- "$@"

# Run every test
test:
    cargo test --workspace

# Check formatting, lints and the API documentation
lint:
    cargo fmt --all --check
    cargo clippy --workspace --all-targets -- --deny warnings
    RUSTDOCFLAGS="--deny warnings" cargo doc --workspace --no-deps

# Measure speed beside the peers; with arguments, only those rows of docs/benchmarks.md
bench *rows:
    cargo build --release --target-dir target --manifest-path crates/bench/Cargo.toml
    @test -x target/bench/venv/bin/pip || python3 -m venv target/bench/venv
    @target/bench/venv/bin/pip install --quiet --disable-pip-version-check -r crates/bench/python/requirements.txt
    @OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 target/bench/venv/bin/python crates/bench/python/main.py "$@"
