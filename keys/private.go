package keys

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"golang.org/x/crypto/ssh"
)

const privateHeader = "-----BEGIN OPENSSH PRIVATE KEY-----"

// A Private is an Ed25519 private key. The zero value cannot sign.
type Private struct {
	seed   secret
	public Public
}

// NewPrivate returns a random key.
func NewPrivate() Private { return PrivateFromSeed(randomSeed()) }

// PrivateFromSeed returns the key that RFC 8032 derives from seed.
func PrivateFromSeed(seed [32]byte) Private {
	pair := ed25519.NewKeyFromSeed(seed[:])
	return Private{newSecret(seed), Public{[32]byte(pair[ed25519.SeedSize:])}}
}

// LoadPrivate reads an OpenSSH Ed25519 key file that has no passphrase.
func LoadPrivate(path string) (Private, error) { return load("private key", path, parsePrivate) }

// LoadOrCreatePrivate is [LoadPrivate], but if the file is missing it makes it
// and its directories, durably and for the owner's eyes only. Processes that
// race to do so all get the same key, and one of them is told it created it.
func LoadOrCreatePrivate(path string) (key Private, created bool, err error) {
	key, err = LoadPrivate(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return key, false, err
	}
	key = NewPrivate()
	switch err := key.save(path); {
	case errors.Is(err, fs.ErrExist):
		key, err = LoadPrivate(path)
		if err != nil {
			return Private{}, false, err
		}
		// The winner may not yet have made the file's name durable.
		return key, false, syncDir(filepath.Dir(path))
	case err != nil:
		return Private{}, false, fmt.Errorf("create private key %s: %w", path, err)
	}
	return key, true, nil
}

func (k Private) save(path string) error {
	stored, err := k.Stored(nil)
	if err != nil {
		return err
	}
	return createFile(path, stored.text.bytes())
}

func parsePrivate(text string) (Private, error) {
	parsed, err := ssh.ParseRawPrivateKey([]byte(text))
	if err != nil {
		return Private{}, explainPrivate(text, err)
	}
	switch pair := parsed.(type) {
	case *ed25519.PrivateKey:
		return fromPair(*pair)
	case ed25519.PrivateKey: // a PKCS #8 file
		return fromPair(pair)
	}
	if signer, err := ssh.NewSignerFromKey(parsed); err == nil {
		return Private{}, wrongAlgorithm(signer.PublicKey().Type())
	}
	return Private{}, wrongAlgorithm("unknown")
}

// fromPair checks the two halves against each other: the file has no checksum,
// and a damaged seed would silently be a different file system.
func fromPair(pair ed25519.PrivateKey) (Private, error) {
	key := PrivateFromSeed([32]byte(pair.Seed()))
	if !pair.Equal(key.pair()) {
		return Private{}, errors.New("the key is damaged (its halves do not match); restore it from a copy")
	}
	return key, nil
}

// explainPrivate says what text is, given that parsing it failed with err.
func explainPrivate(text string, err error) error {
	if _, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok {
		return errors.New("the key is protected by a passphrase; give a copy without one (ssh-keygen -p -f COPY)")
	}
	if isRingText(text) {
		return errors.New("this is a ring key, not a private key; give it with --ring-key")
	}
	_, wordErr := ParsePublic(text)
	_, _, _, _, lineErr := ssh.ParseAuthorizedKey([]byte(text))
	if wordErr == nil || lineErr == nil {
		return errors.New("this is a public key; give the private one, usually the same name without .pub")
	}
	return fmt.Errorf("not an OpenSSH Ed25519 private key (%w); restore it, or make one with ssh-keygen -t ed25519", err)
}

func (k Private) pair() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(k.seed.bytes()) }

// Public returns the key that verifies k's signatures.
func (k Private) Public() Public { return k.public }

// Sign signs message. The context names the kind of message, so that a
// signature made for one purpose is never valid for another.
func (k Private) Sign(context string, message []byte) Signature {
	return Signature(ed25519.Sign(k.pair(), signedBytes(context, message)))
}

// Signer returns k as a [Signer].
func (k Private) Signer() Signer {
	return Signer{k.public, func(data []byte) ([]byte, error) { return ed25519.Sign(k.pair(), data), nil }}
}

// String identifies the key without revealing it.
func (k Private) String() string { return "private key of " + k.public.String() }
