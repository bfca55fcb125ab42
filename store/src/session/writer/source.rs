//! Stores what comes to light about a session's source after its header was written.

use eegmon_acquisition::DeviceId;

use super::Writer;
use crate::Error;

impl Writer {
    /// Stores the device that is being recorded, in the place of any earlier one.
    pub fn set_device_id(&mut self, id: &DeviceId) -> Result<(), Error> {
        let sql = "INSERT OR REPLACE INTO device (rowid, name, is_unique) VALUES (1, ?, ?)";
        self.transact(|db| db.execute(sql, (&id.name, id.is_unique)).map(drop))
    }

    /// Adds a line to the session's warnings, unless they hold it already.
    pub fn add_warning(&mut self, text: &str) -> Result<(), Error> {
        let sql = "UPDATE session SET warnings = ltrim(warnings || char(10) || ?1, char(10))
            WHERE instr(char(10) || warnings, char(10) || ?1) = 0";
        self.transact(|db| db.execute(sql, [text]).map(drop))
    }
}
