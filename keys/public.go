package keys

import (
	"crypto/ed25519"
	"encoding/base32"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/ssh"
)

// The text of a public key is the prefix, which ends in the form's version,
// then the key and a checksum in base32. Together they are 35 bytes, so no
// character has spare bits in which a typo could hide.
const (
	wordFamily   = "cfs"
	wordPrefix   = wordFamily + "1"
	checksumSize = 3
	wordLength   = len(wordPrefix) + (ed25519.PublicKeySize+checksumSize)*8/5
)

var lowerBase32 = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// A Public is an Ed25519 public key. The zero value verifies nothing.
type Public struct{ key [ed25519.PublicKeySize]byte }

// A Signature is an Ed25519 signature made by [Private.Sign].
type Signature [ed25519.SignatureSize]byte

// PublicFromBytes is the inverse of [Public.Bytes].
func PublicFromBytes(key [32]byte) Public { return Public{key} }

// ParsePublic reads the word that [Public.String] writes, in either case, or
// an "ssh-ed25519 ..." line. It ignores surrounding blanks. Its errors never
// repeat text, which might be a secret given by mistake.
func ParsePublic(text string) (Public, error) {
	text = strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	switch {
	case text == "":
		return Public{}, errors.New("the public key is empty")
	case isRingText(text):
		return Public{}, errors.New("this is a ring key; give the public key that cfs-publish printed")
	case strings.Contains(text, "PRIVATE KEY-----"):
		return Public{}, errors.New("this is a private key; give its .pub file or the public key that cfs-publish printed")
	case strings.HasPrefix(text, "ssh-") || strings.Contains(text, " AAAA"):
		return parseSSHLine(text)
	}
	return parseWord(strings.ToLower(text))
}

// LoadPublic reads a file that holds a key in a form that [ParsePublic] takes.
func LoadPublic(path string) (Public, error) { return load("public key", path, ParsePublic) }

func parseWord(word string) (Public, error) {
	body, ok := strings.CutPrefix(word, wordPrefix)
	if !ok {
		if rest, ok := strings.CutPrefix(word, wordFamily); ok && len(word) >= wordLength && '2' <= rest[0] && rest[0] <= '9' {
			return Public{}, fmt.Errorf("the public key has version %c, which is unknown; check it for a typo, or upgrade cfs", rest[0])
		}
		return Public{}, fmt.Errorf("not a public key: want %d characters that start with %q, or an ssh-ed25519 line", wordLength, wordPrefix)
	}
	if len(word) != wordLength {
		return Public{}, fmt.Errorf("the public key has %d characters, not %d; copy it again", len(word), wordLength)
	}
	var p Public
	raw, err := lowerBase32.DecodeString(body)
	copy(p.key[:], raw)
	if err != nil || p.String() != word {
		return Public{}, errors.New("the public key has a typo (its checksum does not match); copy it again")
	}
	return p, nil
}

func parseSSHLine(line string) (Public, error) {
	parsed, _, _, rest, err := ssh.ParseAuthorizedKey([]byte(line))
	if err != nil {
		return Public{}, errors.New("the OpenSSH public key is damaged; copy the whole line again")
	}
	if len(rest) > 0 {
		return Public{}, errors.New("there is more than one line; give a single public key")
	}
	if holder, ok := parsed.(ssh.CryptoPublicKey); ok && parsed.Type() == ssh.KeyAlgoED25519 {
		if key, ok := holder.CryptoPublicKey().(ed25519.PublicKey); ok {
			return Public{[32]byte(key)}, nil
		}
	}
	return Public{}, wrongAlgorithm(parsed.Type())
}

func wrongAlgorithm(name string) error {
	return fmt.Errorf("the key's type is %s, not Ed25519; make one with ssh-keygen -t ed25519", name)
}

// Bytes returns the key as RFC 8032 encodes it.
func (p Public) Bytes() [32]byte { return p.key }

// Hash returns the point on the ring that belongs to the key.
func (p Public) Hash() Hash { return Sum(p.key[:]) }

// String returns the key as one word of lower-case letters and digits.
func (p Public) String() string {
	checksum := Sum(append([]byte(wordPrefix), p.key[:]...))
	return wordPrefix + lowerBase32.EncodeToString(append(p.key[:], checksum[:checksumSize]...))
}

// MarshalText implements [encoding.TextMarshaler].
func (p Public) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *Public) UnmarshalText(text []byte) (err error) {
	*p, err = ParsePublic(string(text))
	return err
}

// Verify reports whether p's private key made sig for this context and message.
func (p Public) Verify(context string, message []byte, sig Signature) bool {
	// The zero key is a point of small order, for which anyone can sign.
	return p != Public{} && ed25519.Verify(p.key[:], signedBytes(context, message), sig[:])
}

// signedBytes binds a message to its context. It is a prefix under plain
// Ed25519, not Ed25519ctx, so that an SSH agent can make the same signatures.
func signedBytes(context string, message []byte) []byte {
	b := binary.AppendUvarint([]byte("cfs signature 1\x00"), uint64(len(context)))
	return append(append(b, context...), message...)
}
