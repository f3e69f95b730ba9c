package trace

import (
	"encoding/binary"
	"fmt"
)

const (
	// Attachment is the name under which a root holds its [Set].
	Attachment = "profiles"

	// MaxProfiles bounds a set.
	MaxProfiles = 32
	// MaxSetBytes bounds its encoding. Every mount fetches that, compressed to about a third.
	MaxSetBytes = 2 << 20
	// MaxName is the longest name of a profile, in bytes.
	MaxName = 1024

	setVersion = 1
)

// A Profile is a trace, with the name by which a publisher lists and replaces it.
type Profile struct {
	Name  string
	Trace Trace
}

// A Set is the profiles of one version of a tree.
type Set []Profile

// Encode returns s as a root holds it, or says which limit it exceeds.
func (s Set) Encode() ([]byte, error) {
	b := []byte{setVersion}
	for _, p := range s {
		if len(p.Name) > MaxName {
			return nil, fmt.Errorf("the name of a profile has at most %d bytes, not %d", MaxName, len(p.Name))
		}
		steps := p.Trace.appendTo(nil)
		b = append(binary.AppendUvarint(b, uint64(len(p.Name))), p.Name...)
		b = append(binary.AppendUvarint(b, uint64(len(steps))), steps...)
	}
	if _, err := ParseSet(b); err != nil {
		return nil, fmt.Errorf("a tree has at most %d profiles, of %d steps and %d MiB in all", MaxProfiles, maxSetSteps, MaxSetBytes>>20)
	}
	return b, nil
}

// maxSetSteps bounds the memory that a mount spends on a set, with [MaxPathBytes].
const maxSetSteps = 2 * MaxSteps

// ParseSet reads what [Set.Encode] wrote.
func ParseSet(data []byte) (s Set, _ error) {
	d := decoder{rest: data}
	if d.number(setVersion) != setVersion || len(data) > MaxSetBytes {
		return nil, ErrMalformed
	}
	for steps, pathBytes := 0, 0; len(d.rest) > 0; {
		name := string(d.bytes(MaxName))
		t, err := parseSteps(d.bytes(MaxSetBytes))
		steps += len(t)
		for _, step := range t {
			pathBytes += len(step.Path)
		}
		if err != nil || d.failed || len(s) == MaxProfiles || steps > maxSetSteps || pathBytes > 2*MaxPathBytes {
			return nil, ErrMalformed
		}
		s = append(s, Profile{name, t})
	}
	return s, nil
}
