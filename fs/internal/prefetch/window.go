package prefetch

// A window decides how far to fetch ahead of one sequential reader of a file.
type window struct {
	next    int64 // the end of the furthest read
	run     int64 // bytes read
	reads   int
	issued  int64 // the end of what has been fetched ahead
	indexed int64 // likewise for index blocks
}

// continues reports whether a read at off belongs to this reader. The
// tolerance grows with the evidence, so that random reads do not add up.
func (w *window) continues(off int64) bool {
	slack := min(2*w.run, reorderSlack)
	return w.next-slack <= off && off <= w.next+slack
}

// read records a read of n bytes at off.
func (w *window) read(off, n int64) {
	w.next = max(w.next, off+n)
	w.issued = max(w.issued, w.next)
	w.run += n
	w.reads++
}

// due returns the length of the batch to fetch next, from w.issued, in a file
// of the given size, staying at most limit bytes ahead. It is zero until a
// batch is worth its request.
func (w *window) due(size, limit int64) int64 {
	if size <= smallFile && w.run == w.next && w.run >= minRun/2 {
		return max(0, size-w.issued) // the rest costs less than the round trip that it saves
	}
	if w.reads < 2 || w.run < minRun {
		return 0
	}
	ahead := min(streamGain*w.run, limit)
	room, rest := w.next+ahead-w.issued, size-w.issued
	if room < min(ahead/4, batchBytes, rest) {
		return 0
	}
	return max(0, min(room, rest, batchBytes))
}

// indexDue returns the offsets whose index blocks to fetch next, so that the
// batches after these take one round trip, not two.
func (w *window) indexDue(size int64) (from, to int64) {
	from, to = max(w.indexed, w.issued), w.issued+min(indexAhead, size-w.issued)
	if w.issued == w.next || to-from < indexAhead/2 {
		return 0, 0
	}
	return from, to
}
