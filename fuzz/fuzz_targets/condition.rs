#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    pactgate_fuzz::condition(input);
});
