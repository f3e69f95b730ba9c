package keys

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

const (
	delegationContext = "cfs delegation"
	delegationSize    = 32 + 2 + 64
	generationShift   = 48

	mandateFamily = "cfs-delegation "
	mandateHeader = mandateFamily + "1"
)

// A Delegation is a master key's public word that another key may sign in its
// name. It covers only the sequence numbers whose top 16 bits are its generation,
// so whatever a later generation signs outranks it. The zero value is none.
type Delegation struct {
	Signer     Public
	Generation uint16
	Signature  Signature
}

// Generation returns the generation that a sequence number belongs to.
func Generation(seq uint64) uint16 { return uint16(seq >> generationShift) }

// Floor returns the lowest sequence number that d covers.
func (d Delegation) Floor() uint64 { return uint64(d.Generation) << generationShift }

// IsZero reports whether d is no delegation at all.
func (d Delegation) IsZero() bool { return d == Delegation{} }

func (d Delegation) terms() []byte {
	return binary.BigEndian.AppendUint16(d.Signer.key[:], d.Generation)
}

// Bytes returns d as a signed block holds it: nothing, if d is zero.
func (d Delegation) Bytes() []byte {
	if d.IsZero() {
		return nil
	}
	return append(d.terms(), d.Signature[:]...)
}

// ParseDelegation reads what [Delegation.Bytes] wrote, and reports whether
// master made it.
func ParseDelegation(master Public, data []byte) (Delegation, bool) {
	if len(data) != delegationSize {
		return Delegation{}, false
	}
	d := Delegation{Public{[32]byte(data)}, binary.BigEndian.Uint16(data[32:]), Signature(data[34:])}
	return d, d.Generation > 0 && master.Verify(delegationContext, d.terms(), d.Signature)
}

// A Mandate is what a master key hands to a signing key: the delegation, and the
// read key, which only the master can derive.
type Mandate struct {
	Delegation
	Read Read
}

// Delegate lets signer sign in s's name, in a generation above zero.
func (s Signer) Delegate(signer Public, generation uint16) (m Mandate, err error) {
	switch {
	case generation == 0:
		return m, errors.New("generations start at 1")
	case signer == s.public:
		return m, errors.New("a key cannot delegate to itself; make a signing key with cfs key new")
	}
	m.Signer, m.Generation = signer, generation
	m.Signature, err = s.Sign(delegationContext, m.terms())
	if err != nil {
		return m, err
	}
	m.Read, err = s.ReadKey()
	return m, err
}

func (m Mandate) text() string {
	return fmt.Sprintf("%s\nproof %s\nread %s\n", mandateHeader, lowerBase32.EncodeToString(m.Bytes()), m.Read.Reveal())
}

func isMandateText(text string) bool {
	rest, ok := strings.CutPrefix(strings.TrimSpace(text), mandateFamily)
	return ok && rest != "" && '0' <= rest[0] && rest[0] <= '9'
}

func parseMandate(text string) (Mandate, error) {
	var words []string
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, "#") {
			words = append(words, strings.Fields(line)...)
		}
	}
	if len(words) > 1 && words[0]+" "+words[1] != mandateHeader {
		return Mandate{}, fmt.Errorf("the delegation has version %.16q, which is unknown; upgrade cfs", words[1])
	}
	if len(words) == 6 && words[2] == "proof" && words[4] == "read" {
		proof, proofErr := lowerBase32.DecodeString(words[3])
		read, readErr := ParseRead(words[5])
		if d, ok := ParseDelegation(read.public, proof); ok && proofErr == nil && readErr == nil {
			return Mandate{d, read}, nil
		}
	}
	return Mandate{}, errors.New("the delegation was edited or cut short; copy it again")
}
