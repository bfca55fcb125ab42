//! The recorder when its file, its classifiers, its pager or its host fails it.
