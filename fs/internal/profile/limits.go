package profile

// How far a plan goes ahead, in bytes of files. Programs compress to about 40% on the
// way, and a link of 80 ms and 100 Mbit/s carries 1 MB in a round trip.
const (
	// firstCredit is fetched on the first match. Reading one small file that happens to
	// be in a profile must stay under 1 MiB.
	firstCredit = 768 << 10
	// A larger file, most often the program itself, earns its size, up to maxFirstCredit.
	maxFirstCredit = 4 << 20
	// creditGain is what each byte that was foretold and read earns: enough to outgrow the
	// congestion window, which doubles every round trip.
	creditGain = 16
	// shortLead keeps such a link full while the program computes for half a second. It is
	// also about what a short run wastes that leaves its profile.
	shortLead = 10 << 20
	// A large program computes for seconds, and the link should run on meanwhile. So each
	// byte used beyond longRun adds longGain, up to maxLead, which compressed still fits
	// the memory that the cache has for guesses.
	longRun  = 24 << 20
	longGain = 4
	maxLead  = 64 << 20
	// Steps that a run passes over are allowed for, as one part in wasteShare of what it
	// has used, so that a profile that is partly stale keeps going.
	wasteShare = 2

	// stepCost is added to the bytes of each step, for the directory blocks that it needs.
	stepCost = 1 << 10
	// batchBytes are fetched together. A batch is begun in order, so it must be small
	// beside the lead.
	batchBytes = 256 << 10
	// maxRewritten is the largest file that is fetched whole if its size has changed, and
	// with it the meaning of the profile's ranges.
	maxRewritten = 2 << 20
	// What that adds to the recorded ranges is held to one part in excessShare of the
	// lead, which with firstCredit stays under 1 MiB.
	excessShare = 4
)

// Paths are found further ahead than their bytes are fetched, since each directory on
// the way takes a round trip.
const (
	// resolveGain is how many times the lead that is, and resolveSteps the most steps
	// beyond the last that is fetched.
	resolveGain  = 4
	resolveSteps = 512
	// maxDirs bounds the directories that are remembered.
	maxDirs = 8 << 10
	// A smallDir has at most so many entries, which the first lookup in it fetches together.
	smallDir = 128
)

// maxEarly bounds the accesses that are kept until the profiles have come.
const maxEarly = 1 << 10
