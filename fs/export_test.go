package fs

// WithNameBudget returns options for a mount that prunes past so many bytes.
func WithNameBudget(bytes int64) MountOptions { return MountOptions{nameBudget: bytes} }
