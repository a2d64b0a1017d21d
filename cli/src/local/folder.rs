//! The data folder: the table, the master key, and a lock that keeps a second process out.

use std::fs;
use std::fs::{File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use hookgate_core::base::id::random_hex;
use hookgate_core::base::secret::Secret;

use super::Engine;

const TABLE_FILE: &str = "table.db";
const MASTER_KEY_FILE: &str = "master.key";
const PREVIOUS_KEY_FILE: &str = "previous.key";

pub struct DataFolder {
    pub engine: Engine,
    pub master_key: Secret,
    /// While the master key is being replaced, the old one.
    pub previous_key: Option<Secret>,
    path: PathBuf,
    /// The system releases it when the process ends, however it ends.
    _lock: File,
}

impl DataFolder {
    pub fn open(path: &Path) -> Result<Self> {
        let mut folder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        folder.recursive(true).create(path)?;
        let lock = File::create(path.join("lock"))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!("another hookgate is using it; stop that one, or choose another --data")
            }
            locked => locked?,
        }
        let has = |file| path.join(file).exists();
        let previous_key = has(PREVIOUS_KEY_FILE).then(|| key_at(&path.join(PREVIOUS_KEY_FILE))).transpose()?;
        let is_orphaned = has(TABLE_FILE) && !has(MASTER_KEY_FILE) && previous_key.is_none();
        ensure!(
            !is_orphaned,
            "{MASTER_KEY_FILE} is missing, and the stored secrets cannot be opened without it; restore it"
        );
        let master_key = key_at(&path.join(MASTER_KEY_FILE))?;
        let engine = Engine::open(&path.join(TABLE_FILE))?;
        // New files are durable only once their folder is.
        #[cfg(unix)]
        File::open(path)?.sync_all()?;
        Ok(Self { engine, master_key, previous_key, path: path.to_owned(), _lock: lock })
    }

    /// The operator's key when none is given. It stays the same from one start to the next.
    pub fn admin_key(&self) -> Result<Secret> {
        key_at(&self.path.join("admin.key"))
    }
}

/// The key in a file that only its owner can read, which is made if there is none.
fn key_at(path: &Path) -> Result<Secret> {
    match fs::read_to_string(path) {
        Ok(text) if text.trim().is_empty() => bail!("{} is empty; restore it", path.display()),
        Ok(text) => Ok(Secret::new(text.trim())),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            let key = random_hex::<32>();
            // Written beside it and renamed, so that a crash leaves no half of a key.
            let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
            file.write_all(key.as_bytes())?;
            file.as_file().sync_all()?;
            file.persist(path)?;
            Ok(Secret::new(key))
        }
        Err(error) => Err(error.into()),
    }
}
