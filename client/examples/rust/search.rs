//! Stores three colours and finds the two nearest to orange, with no crates.
//!
//! ```sh
//! rustc --edition 2021 search.rs $(pkg-config --libs-only-L nidus-client)
//! ./search DIR
//! ```

use std::error::Error;
use std::ffi::{CStr, CString, OsStr};
use std::os::raw::{c_char, c_int, c_uint, c_void};
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;
use std::ptr::{null, null_mut};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const OK: c_int = 0;
const ATTRS: c_uint = 1;

#[link(name = "nidus-client")]
extern "C" {
    fn nidus_client_open(path: *const c_char) -> *mut c_void;
    fn nidus_client_close(client: *mut c_void);
    fn nidus_client_error(client: *const c_void) -> *const c_char;
    fn nidus_client_call_json(
        client: *mut c_void,
        method: *const c_char,
        args: *const c_char,
        ticket: *mut u64,
    ) -> c_int;
    fn nidus_client_upsert(
        client: *mut c_void,
        collection: *const c_char,
        count: usize,
        ids: *const *const c_char,
        vectors: *const f32,
        dim: usize,
        texts: *const *const c_char,
        attrs: *const *const c_char,
        ticket: *mut u64,
    ) -> c_int;
    fn nidus_client_search(
        client: *mut c_void,
        collection: *const c_char,
        vector: *const f32,
        dim: usize,
        k: u32,
        filter: *const c_char,
        include: c_uint,
        ticket: *mut u64,
    ) -> c_int;
    fn nidus_client_rows(client: *const c_void) -> usize;
    fn nidus_client_row_id(client: *mut c_void, row: usize, size: *mut usize) -> *const c_char;
    fn nidus_client_row_distance(client: *const c_void, row: usize) -> f64;
    fn nidus_client_row_attrs(client: *mut c_void, row: usize) -> *const c_char;
}

/// Copies a string that the client owns. `text` must be null, for what is absent, or end in a NUL.
unsafe fn copy(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    CStr::from_ptr(text).to_string_lossy().into_owned()
}

/// An open client. The raw pointer keeps it from being shared between threads.
struct Client(*mut c_void);

impl Client {
    fn open(path: &OsStr) -> Result<Self> {
        let path = CString::new(path.as_bytes())?;
        // SAFETY: the path outlives the call.
        let client = unsafe { nidus_client_open(path.as_ptr()) };
        if client.is_null() {
            return Err("out of memory".into());
        }
        Ok(Self(client))
    }

    fn check(&self, code: c_int) -> Result<()> {
        match code {
            OK => Ok(()),
            // SAFETY: the client is open, and the message is copied before its next call.
            _ => Err(unsafe { copy(nidus_client_error(self.0)) }.into()),
        }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // SAFETY: nothing else closes the client.
        unsafe { nidus_client_close(self.0) }
    }
}

fn store_and_search(path: &OsStr) -> Result<()> {
    const DIM: usize = 3;
    const HITS: u32 = 2;
    let create = CString::new("create_collection")?;
    let settings = CString::new(r#"{"collection": "colours", "metric": "euclidean"}"#)?;
    let collection = CString::new("colours")?;
    let (red, gold, navy) = (
        CString::new("red")?,
        CString::new("gold")?,
        CString::new("navy")?,
    );
    let warm = CString::new(r#"{"warm": true}"#)?;
    let cold = CString::new(r#"{"warm": false}"#)?;

    let ids = [red.as_ptr(), gold.as_ptr(), navy.as_ptr()];
    let vectors: [[f32; DIM]; 3] = [[255., 0., 0.], [255., 215., 0.], [0., 0., 128.]];
    let attrs = [warm.as_ptr(), warm.as_ptr(), cold.as_ptr()];
    let orange: [f32; DIM] = [255., 165., 0.];

    let client = Client::open(path)?;
    // SAFETY: every argument outlives its call, and each column has a row for each id.
    unsafe {
        let code = nidus_client_call_json(client.0, create.as_ptr(), settings.as_ptr(), null_mut());
        client.check(code)?;
        client.check(nidus_client_upsert(
            client.0,
            collection.as_ptr(),
            ids.len(),
            ids.as_ptr(),
            vectors.as_ptr().cast(),
            DIM,
            null(),
            attrs.as_ptr(),
            null_mut(),
        ))?;
        client.check(nidus_client_search(
            client.0,
            collection.as_ptr(),
            orange.as_ptr(),
            DIM,
            HITS,
            null(),
            ATTRS,
            null_mut(),
        ))?;
        for row in 0..nidus_client_rows(client.0) {
            let id = copy(nidus_client_row_id(client.0, row, null_mut()));
            let distance = nidus_client_row_distance(client.0, row);
            let attrs = copy(nidus_client_row_attrs(client.0, row));
            println!("{id} {distance:.0} {attrs}");
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    let args: Vec<_> = std::env::args_os().collect();
    if args.len() != 2 {
        eprintln!("usage: search DIR|SOCKET");
        return ExitCode::from(2);
    }
    if let Err(error) = store_and_search(&args[1]) {
        eprintln!("{error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
