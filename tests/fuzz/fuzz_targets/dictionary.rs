//! Any bytes as a dictionary file, with the checksum made right; then as a message and as a payload.
#![no_main]

use cutpoint::dictionary::Dictionary;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = Dictionary::from_bytes(data);
    let body = &data[..data.len().saturating_sub(4)];
    let file = [body, &crc32fast::hash(body).to_le_bytes()].concat();
    let Ok(dictionary) = Dictionary::from_bytes(&file) else { return };
    assert!(dictionary.to_bytes() == file);

    let message = &body[body.len().saturating_sub(500)..];
    let (mut payload, mut back) = (Vec::new(), vec![0; message.len()]);
    dictionary.encode(message, &mut payload);
    assert_eq!(dictionary.decode(&payload, &mut back), Ok(message.len()));
    assert!(back == message);
    if let Ok(len) = dictionary.decoded_len(message) {
        assert_eq!(dictionary.decode(message, &mut vec![0; len]), Ok(len));
    }
});
