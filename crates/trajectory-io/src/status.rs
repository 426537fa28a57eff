//! The words that process historians and OPC servers write in place of a value.

/// In lower case, and with their letters only.
const WORDS: [&str; 36] = [
    "arcoffline",
    "bad",
    "baddata",
    "badinput",
    "badquality",
    "badtotal",
    "calcfailed",
    "calcoff",
    "commfail",
    "configure",
    "error",
    "failed",
    "intfshut",
    "invalid",
    "invaliddata",
    "iotimeout",
    "missing",
    "nodata",
    "nogooddataforcalculation",
    "noresult",
    "nosample",
    "notconnect",
    "notconnected",
    "offline",
    "outofserv",
    "outofservice",
    "overrange",
    "ptcreated",
    "scanoff",
    "scantimeout",
    "shutdown",
    "stale",
    "timeout",
    "uncertain",
    "underrange",
    "unitdown",
];

/// Whether a cell says that there was no good reading. PI may put a code first, as in `[-11059] No Good Data…`.
pub(crate) fn is_status(text: &str) -> bool {
    let words = text
        .strip_prefix('[')
        .and_then(|rest| rest.split_once(']'))
        .map_or(text, |(_, words)| words);
    // OPC UA has hundreds of codes, such as `BadCommunicationError` or `Bad_Timeout`.
    let is_code = |start: &str| {
        let rest = words
            .strip_prefix(start)
            .map(|rest| rest.trim_start_matches('_'));
        rest.is_some_and(|rest| {
            rest.starts_with(|c: char| c.is_ascii_uppercase())
                && rest.bytes().all(|b| b.is_ascii_alphabetic())
        })
    };
    let letters = || {
        words
            .bytes()
            .filter(|b| !b" _/-".contains(b))
            .map(|b| b.to_ascii_lowercase())
    };
    is_code("Bad") || is_code("Uncertain") || WORDS.iter().any(|word| letters().eq(word.bytes()))
}
