//! Which kind of file system a path lies on.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

/// File systems whose files other machines can open, by their names in `/proc/self/mountinfo`.
const NETWORK_TYPES: &str = "9p afs beegfs ceph ceph-fuse cifs coda davfs gcsfuse gfs2 glusterfs \
    gpfs gvfsd-fuse lustre nfs nfs4 ocfs2 rclone s3fs smb3 smbfs sshfs vboxsf vmhgfs-fuse";

/// The type of the network file system that holds `path`, which need not exist yet. `None` for a
/// disk of this machine.
pub fn network_file_system(path: &Path) -> Option<String> {
    let path = std::path::absolute(path).ok()?;
    let nearest = path.ancestors().find_map(|folder| folder.canonicalize().ok())?;
    network_type(&std::fs::read("/proc/self/mountinfo").ok()?, &nearest)
}

/// `mounts` is laid out as `proc_pid_mountinfo(5)` says.
fn network_type(mounts: &[u8], path: &Path) -> Option<String> {
    let mounts = mounts.split(|&byte| byte == b'\n').filter_map(|line| {
        let mut fields = line.split(|&byte| byte == b' ');
        let mount_point = unescaped(fields.nth(4)?);
        Some((mount_point, fields.skip_while(|field| field != b"-").nth(1)?))
    });
    // Of several mounts on one folder this gives the last, which hides the others.
    let (_, name) = mounts
        .filter(|(mount_point, _)| path.starts_with(mount_point))
        .max_by_key(|(mount_point, _)| mount_point.as_os_str().len())?;
    let name = std::str::from_utf8(name).ok()?.trim_start_matches("fuse.");
    NETWORK_TYPES.split(' ').find(|&known| known == name).map(str::to_owned)
}

/// Decodes octal escapes, such as `\040` for a space.
fn unescaped(field: &[u8]) -> PathBuf {
    let mut pieces = field.split(|&byte| byte == b'\\');
    let mut path = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at(piece.len().min(3));
        path.extend(u8::from_str_radix(&String::from_utf8_lossy(digits), 8));
        path.extend(rest);
    }
    OsString::from_vec(path).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deepest_and_latest_mount_decides() {
        let mounts = b"1 0 8:1 / / rw - ext4 /dev/sda1 rw\n\
            2 1 0:5 / /home rw shared:7 - autofs systemd-1 rw\n\
            3 2 0:6 / /home rw shared:8 master:2 - nfs4 hub:/home rw\n\
            4 3 8:2 / /home/lab/scratch rw - xfs /dev/sda2 rw\n\
            5 1 0:7 / /mnt/sleep\\040lab rw - fuse.sshfs lab@hub: rw\n\
            cut short\n";
        for (path, expected) in [
            ("/home/lab/a.db", Some("nfs4")),
            ("/home/lab/scratch/a.db", None),
            ("/homework/a.db", None),
            ("/mnt/sleep lab/a.db", Some("sshfs")),
        ] {
            assert_eq!(network_type(mounts, Path::new(path)).as_deref(), expected, "{path}");
        }
    }
}
