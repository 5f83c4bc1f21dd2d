fn main() {
    // The migrations are compiled in.
    println!("cargo::rerun-if-changed=src/store/migrations");

    // Without a server, the PostgreSQL tests show as ignored rather than as passed.
    println!("cargo::rerun-if-env-changed=CONCLAVE_TEST_POSTGRES_URL");
    println!("cargo::rustc-check-cfg=cfg(postgres_tests)");
    if std::env::var_os("CONCLAVE_TEST_POSTGRES_URL").is_some() {
        println!("cargo::rustc-cfg=postgres_tests");
    }
}
