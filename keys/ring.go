package keys

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
)

// A ring key file is lines of a name and a value:
//
//	cfs-ring-key 1
//	overlay chord
//	placement successor
//	secret <32 bytes in base32>
//	checksum <the first 5 bytes of the hash of the lines above, in base32>
//
// A CAN has three more lines before the secret: dimensions, realities and max-peers.
// A write grant has two more before the checksum: publisher and expires.
const (
	ringHeader  = "cfs-ring-key"
	ringVersion = "1"
)

// RingSettings are the choices on which all members of a ring must agree.
type RingSettings struct {
	Overlay   string // how nodes find each other: "chord", the default, "can" or "fpn"
	Placement string // which nodes hold a block: "successor", the default, or "disjoint"

	// The shape of a CAN. They are zero for other overlays.
	Dimensions int // of its torus; 4 by default
	Realities  int // how many times the torus is divided among the nodes; 1 by default
	MaxPeers   int // how many nodes may share a zone; 1 by default
}

// WithDefaults returns s with its empty fields filled in.
func (s RingSettings) WithDefaults() RingSettings {
	s.Overlay, s.Placement = cmp.Or(s.Overlay, "chord"), cmp.Or(s.Placement, "successor")
	if s.Overlay == "can" {
		s.Dimensions, s.Realities, s.MaxPeers = cmp.Or(s.Dimensions, 4), cmp.Or(s.Realities, 1), cmp.Or(s.MaxPeers, 1)
	}
	return s
}

// A Ring is the secret that the members of a ring share, with the ring's
// settings, or a write grant made by [Ring.Issue]. The zero value stands for
// having no key.
type Ring struct {
	secret   secret
	settings RingSettings
	grant    Grant
}

// NewRing returns a random ring key.
func NewRing(settings RingSettings) Ring { return RingFromSeed(randomSeed(), settings) }

// RingFromSeed returns the ring key whose secret is seed.
func RingFromSeed(seed [32]byte, settings RingSettings) Ring {
	return Ring{secret: newSecret(seed), settings: settings.WithDefaults()}
}

// LoadRing reads a file written by [Ring.Save].
func LoadRing(path string) (Ring, error) { return load("ring key", path, parseRing) }

// Save writes the key to a new file, durably and for the owner's eyes only.
// If path exists it is left alone, and the error matches [fs.ErrExist].
func (r Ring) Save(path string) error {
	text := r.body() + "checksum " + r.checksum() + "\n"
	if again, err := parseRing(text); err != nil || again != r {
		return fmt.Errorf("save ring key %s: the key is empty, or a setting is not a single word", path)
	}
	switch err := createFile(path, []byte(text)); {
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("save ring key %s: %w; keep using it, or choose another name", path, fs.ErrExist)
	case err != nil:
		return fmt.Errorf("save ring key %s: %w", path, err)
	}
	return nil
}

// IsZero reports whether r is no key at all.
func (r Ring) IsZero() bool { return r.secret.isZero() }

// Settings returns the ring's settings, with defaults filled in unless r is zero.
func (r Ring) Settings() RingSettings { return r.settings }

// Derive returns a key for one purpose, which tells nothing about r or about
// the keys for other purposes. What the zero Ring derives is not secret.
func (r Ring) Derive(purpose string) [32]byte {
	mac := hmac.New(sha256.New, r.secret.bytes())
	mac.Write([]byte("cfs ring key 1\x00" + purpose))
	return [32]byte(mac.Sum(nil))
}

// String identifies the key without revealing it.
func (r Ring) String() string {
	if r.IsZero() {
		return "no ring key"
	}
	fingerprint := r.Derive("fingerprint")
	return "ring key " + lowerBase32.EncodeToString(fingerprint[:5])
}

func (r Ring) body() string {
	s := r.settings
	text := fmt.Sprintf("%s %s\noverlay %s\nplacement %s\n", ringHeader, ringVersion, s.Overlay, s.Placement)
	if s.Dimensions != 0 {
		text += fmt.Sprintf("dimensions %d\nrealities %d\nmax-peers %d\n", s.Dimensions, s.Realities, s.MaxPeers)
	}
	text += "secret " + lowerBase32.EncodeToString(r.secret.bytes()) + "\n"
	if !r.grant.IsZero() {
		text += fmt.Sprintf("publisher %v\nexpires %s\n", r.grant.Publisher, r.grant.Until())
	}
	return text
}

func (r Ring) checksum() string {
	sum := Sum([]byte(r.body()))
	return lowerBase32.EncodeToString(sum[:5])
}

// isRingText reports whether text starts with the header and some version.
func isRingText(text string) bool {
	rest, ok := strings.CutPrefix(strings.TrimSpace(text), ringHeader+" ")
	return ok && rest != "" && '0' <= rest[0] && rest[0] <= '9'
}

func parseRing(text string) (Ring, error) {
	if !isRingText(text) {
		return Ring{}, errors.New("not a ring key; copy the file from a member, or start a new ring with cfs ring init")
	}
	var version, seed, checksum, publisher, expires, dimensions, realities, maxPeers string
	var settings RingSettings
	unseen := map[string]*string{
		ringHeader: &version, "overlay": &settings.Overlay, "placement": &settings.Placement,
		"dimensions": &dimensions, "realities": &realities, "max-peers": &maxPeers,
		"secret": &seed, "checksum": &checksum, "publisher": &publisher, "expires": &expires,
	}
	for i, line := range strings.Split(text, "\n") {
		words := strings.Fields(line)
		if len(words) == 0 || strings.HasPrefix(words[0], "#") {
			continue
		}
		if len(words) != 2 {
			return Ring{}, fmt.Errorf("line %d is not a name and a value; copy the file again", i+1)
		}
		value, ok := unseen[words[0]]
		if !ok {
			return Ring{}, fmt.Errorf("line %d: setting %.16q is unknown or repeated; copy the file again", i+1, words[0])
		}
		*value = words[1]
		delete(unseen, words[0])
		if version != ringVersion {
			return Ring{}, fmt.Errorf("the file has version %.16q, which is unknown; upgrade cfs", version)
		}
	}
	if dimensions != "" {
		// What is not a number fails the checksum.
		settings.Dimensions, _ = strconv.Atoi(dimensions)
		settings.Realities, _ = strconv.Atoi(realities)
		settings.MaxPeers, _ = strconv.Atoi(maxPeers)
	}
	if raw, err := lowerBase32.DecodeString(seed); err == nil && len(raw) == 32 {
		r := RingFromSeed([32]byte(raw), settings)
		r.grant = parseGrant(publisher, expires)
		if r.checksum() == checksum {
			return r, nil
		}
	}
	return Ring{}, errors.New("the file was edited or cut short (its checksum does not match); copy it again")
}
