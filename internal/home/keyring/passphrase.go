package keyring

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/term"

	"github.com/cooperative-fs/cfs/keys"
)

// Unlocked returns e's private key, asking for its passphrase if it has one.
func (e Entry) Unlocked(ctx context.Context) (keys.Private, error) {
	if e.Kind == keys.KindPrivate {
		return e.Private, nil
	}
	if e.Kind != keys.KindLocked {
		return keys.Private{}, fmt.Errorf("this is no private key: its kind is %s", e.Kind)
	}
	var key keys.Private
	phrase, err := scripted()
	if phrase == nil && err == nil {
		phrase, err = prompt(ctx, fmt.Sprintf("Passphrase of %q: ", e.File))
	}
	if err == nil {
		key, err = e.Unlock(phrase)
	}
	if err != nil {
		return key, fmt.Errorf("unlock %s: %w", e.File, err)
	}
	return key, nil
}

// NewPassphrase returns the passphrase to lock a key with.
func NewPassphrase(ctx context.Context) ([]byte, error) {
	if phrase, err := scripted(); phrase != nil || err != nil {
		return phrase, err
	}
	phrase, err := prompt(ctx, "New passphrase: ")
	if err != nil {
		return nil, err
	}
	if len(phrase) == 0 {
		return nil, errors.New("the passphrase is empty; leave out --passphrase for a key without one")
	}
	again, err := prompt(ctx, "The same again: ")
	if err == nil && !bytes.Equal(phrase, again) {
		err = errors.New("the two passphrases differ; nothing was written")
	}
	return phrase, err
}

// scripted returns the passphrase that the environment gives, or nil.
func scripted() ([]byte, error) {
	if path := os.Getenv("CFS_PASSPHRASE_FILE"); path != "" {
		return keys.LoadPassphrase(path)
	}
	if phrase := os.Getenv("CFS_PASSPHRASE"); phrase != "" {
		return []byte(phrase), nil
	}
	return nil, nil
}

func prompt(ctx context.Context, question string) ([]byte, error) {
	fd := int(os.Stdin.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return nil, errors.New("a passphrase is needed, and there is no terminal to ask on; set $CFS_PASSPHRASE_FILE or $CFS_PASSPHRASE")
	}
	fmt.Fprint(os.Stderr, question)
	defer fmt.Fprintln(os.Stderr)
	var phrase []byte
	done := make(chan error, 1)
	// Nothing interrupts a read of the terminal. After a signal this goroutine
	// ends with the process.
	go func() {
		var err error
		phrase, err = term.ReadPassword(fd)
		done <- err
	}()
	select {
	case err := <-done:
		return phrase, err
	case <-ctx.Done():
		return nil, errors.Join(ctx.Err(), term.Restore(fd, state))
	}
}
