//! What each profile shows, and what is said of time that was not analysed.
