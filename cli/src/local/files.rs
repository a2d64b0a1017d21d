//! The embedded table's files. SQLite works from its cache, and would go on acknowledging writes to files that
//! someone has overwritten or removed, and that the next start cannot read.

use std::fs::File;
use std::io::{Error, Read, Result, Seek};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const TABLE_BEGINS: &[u8] = b"SQLite format 3\0";
const LOG_BEGINS: &[u8] = &[0x37, 0x7f, 0x06];
const CHECK_EVERY: Duration = Duration::from_millis(100);

pub struct Files {
    path: PathBuf,
    /// Held open, since closing any handle to it would release SQLite's locks.
    table: File,
    log: File,
    checked: Instant,
}

impl Files {
    /// Refuses what stands at `path`, unless that is a table or nothing. SQLite must not have it open.
    pub fn check_unopened(path: &Path) -> Result<()> {
        let file = File::open(path).ok().filter(|file| file.metadata().is_ok_and(|about| about.len() > 0));
        if file.map_or(Ok(true), |file| Ok::<_, Error>(start_of(&file)? == TABLE_BEGINS))? {
            Ok(())
        } else {
            Err(damaged(path))
        }
    }

    pub fn open(path: &Path) -> Result<Self> {
        let log = File::options().read(true).write(true).open(format!("{}-wal", path.display()))?;
        Ok(Self { path: path.to_owned(), table: File::open(path)?, log, checked: Instant::now() })
    }

    pub fn flush(&self) -> Result<()> {
        self.log.sync_data()
    }

    /// Fails once the files are no longer the table's. It looks at their first bytes alone.
    pub fn check(&mut self) -> Result<()> {
        if self.checked.elapsed() < CHECK_EVERY {
            return Ok(());
        }
        self.checked = Instant::now();
        let log = start_of(&self.log)?;
        let is_whole = start_of(&self.table)? == TABLE_BEGINS && (log.is_empty() || log.starts_with(LOG_BEGINS));
        if is_whole && is_linked(&self.table)? && is_linked(&self.log)? { Ok(()) } else { Err(damaged(&self.path)) }
    }
}

fn start_of(mut file: &File) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    file.rewind()?;
    file.take(TABLE_BEGINS.len() as u64).read_to_end(&mut start).map(|_| start)
}

#[cfg(unix)]
fn is_linked(file: &File) -> Result<bool> {
    Ok(std::os::unix::fs::MetadataExt::nlink(&file.metadata()?) > 0)
}

/// Windows lets nobody remove a file that SQLite has open.
#[cfg(not(unix))]
fn is_linked(_: &File) -> Result<bool> {
    Ok(true)
}

fn damaged(path: &Path) -> Error {
    Error::other(format!("{} is damaged or gone; restore the data folder from a copy", path.display()))
}
