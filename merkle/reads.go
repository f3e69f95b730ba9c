package merkle

// Reads reports whether r has the read key of root, or like root has none, so
// that it can serve that version too.
func (r *Reader) Reads(root Root) bool {
	if r.sealer == nil || root.sealer == nil {
		return r.sealer == root.sealer
	}
	return r.sealer.rankKey == root.sealer.rankKey
}
