//! The recorder when its file, its classifiers, its pager or its host fails it.

mod classifiers;
mod file;
mod gaps;
mod host;
mod paging;
