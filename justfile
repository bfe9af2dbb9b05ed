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

# Measure speed, as ratios within one run
bench:
    cargo bench --bench field
