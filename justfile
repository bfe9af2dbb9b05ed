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
    cargo clippy --workspace --all-targets --features relaxflow-python/extension -- --deny warnings
    RUSTDOCFLAGS="--deny warnings" cargo doc --workspace --no-deps

# Pack the command for this machine, with its manual and licences, and print the archive's path
dist:
    #!/usr/bin/env bash
    set -euo pipefail
    cargo build --release --locked
    target=${CARGO_TARGET_DIR:-target}
    host=$(rustc --print host-tuple)
    name=$("$target/release/relaxflow" --version | tr ' ' -)-$host
    folder=$target/dist/$name
    rm -rf "$folder"
    mkdir -p "$folder"
    cp -R "$target/release/relaxflow" README.md LICENSE docs experiments figures "$folder"
    # The licences of the crates and the font that are linked in ask to travel with them.
    cargo metadata --locked --format-version 1 --filter-platform "$host" |
        grep -o '"manifest_path":"[^"]*[/\\]registry[/\\][^"]*"' | cut -d '"' -f 4 |
        while read -r manifest; do
            crate=$(dirname "$manifest")
            find "$crate" -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' \) -exec tail -n +1 /dev/null {} + |
                sed "s|$(dirname "$crate")/||; \|^==> /dev/null|d"
        done >"$folder/THIRD-PARTY-LICENSES"
    tar -czf "$folder.tar.gz" -C "$target/dist" "$name"
    echo "$folder.tar.gz"

# Measure speed beside the peers; with arguments, only those rows of docs/benchmarks.md
bench *rows:
    cargo build --release --examples --target-dir target --manifest-path crates/bench/Cargo.toml
    @test -x target/bench/venv/bin/pip || python3 -m venv target/bench/venv
    @target/bench/venv/bin/pip install --quiet --disable-pip-version-check -r crates/bench/python/requirements.txt
    @target/bench/venv/bin/pip install --quiet --disable-pip-version-check --force-reinstall --no-deps .
    @OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 target/bench/venv/bin/python crates/bench/python/main.py "$@"

# Draw the performance profiles of docs/record.md, from a folder of the Hock–Schittkowski problems
profiles folder:
    #!/usr/bin/env bash
    set -euo pipefail
    sweep=(cargo run --release --quiet -- sweep "$1"/*.nl --start-inside --max-steps 10000 --time-limit 2)
    "${sweep[@]}" --flow={barrier,release,newton,safe,projected,primal-dual,stable,momentum} \
        --title "The flows on Hock–Schittkowski" --plot docs/profile-flows.svg
    "${sweep[@]}" --integrator={auto,taylor,dopri5,dop853,rosenbrock,euler-adaptive,steepest} \
        --title "The integrators on Hock–Schittkowski" --plot docs/profile-integrators.svg
