package prefetch

// A chunkState says what has become of chunkBytes of a file.
type chunkState uint8

const (
	chunkRead    chunkState = 1 << iota // at least in part
	chunkFetched                        // by a guess, or by a read of all of it
)

// chunkCount returns how many chunks of f are guessed at.
func (f *file) chunkCount() int {
	return int((min(f.size, maxChunks*chunkBytes) + chunkBytes - 1) / chunkBytes)
}

func (f *file) chunkSize(i int) int64 { return min(chunkBytes, f.size-int64(i)*chunkBytes) }

func (f *file) is(i int, state chunkState) bool {
	return 0 <= i && i < len(f.chunks) && f.chunks[i]&state != 0
}

func (f *file) mark(i int, state chunkState) {
	if f.chunks == nil {
		f.chunks = make([]chunkState, f.chunkCount())
	}
	added := state &^ f.chunks[i]
	f.chunks[i] |= state
	if added&chunkFetched != 0 {
		f.left--
	}
	if added&chunkRead != 0 {
		f.read++
	}
}

// noteRead records a read of n bytes at off, and returns the bytes of the guessed
// chunks that it is the first to use.
func (f *file) noteRead(off, n int64) (used int64) {
	if !f.window.continues(off) {
		f.jumps++
		f.window = window{}
	}
	f.window.read(off, n)
	for i := off / chunkBytes; i < int64(f.chunkCount()) && i*chunkBytes < off+n; i++ {
		chunk := int(i)
		if f.is(chunk, chunkFetched) && !f.is(chunk, chunkRead) {
			used += f.chunkSize(chunk)
		}
		f.mark(chunk, chunkRead)
		if off <= i*chunkBytes && i*chunkBytes+f.chunkSize(chunk) <= off+n {
			f.mark(chunk, chunkFetched)
		}
	}
	return used
}

// reach returns how many chunks of f are guessed at, for now. A large file is left
// to a stream, unless a program seems to have mapped it.
func (f *file) reach(program bool) int {
	if f.size > wholeBytes && (!program || f.image == nil && f.jumps < mappedJumps) {
		return 1
	}
	return f.chunkCount()
}

// chunkChance returns the chance that chunk i is read, given that f is opened.
func (f *file) chunkChance(i int) float64 {
	if i == 0 || f.image == nil && f.size <= wholeBytes {
		return 1
	}
	near := 0.0
	switch {
	case f.is(i, chunkRead):
		near = nearChance
	case f.is(i-1, chunkRead) || f.is(i+1, chunkRead):
		near = nearChance / 2
	}
	if f.image == nil {
		return max(near, float64(f.read)/float64(f.chunkCount()))
	}
	from, to := int64(i)*chunkBytes-faultAround, int64(i+1)*chunkBytes+faultAround
	for _, s := range f.tables {
		if s.overlaps(from, to) {
			return 1
		}
	}
	var loaded float64
	inside := false
	for _, s := range f.image.loaded {
		if s.overlaps(from, to) {
			if s.writable || s.offset >= from {
				return 1
			}
			inside = true
		}
		loaded += float64(s.size)
	}
	if !inside {
		return near / 2 // debugging information, mostly
	}
	return min(1, max(near, (usualTouch+float64(f.read)*chunkBytes)/loaded))
}
