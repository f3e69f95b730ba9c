package home

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"github.com/cooperative-fs/cfs/internal/sys/textfile"
)

// readConfig returns the checked entries of a file, which need not exist.
func readConfig(path string) ([]Entry, error) {
	data, err := textfile.Read(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case errors.Is(err, syscall.ENOTDIR):
		return nil, fmt.Errorf("the home %s is not a directory; choose another with --home", filepath.Dir(path))
	case err != nil:
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	return parseConfig(path, data)
}

var (
	comment = regexp.MustCompile(`(^|\s)#.*`)
	quoted  = regexp.MustCompile(`^(?:"([^"]*)"|'([^']*)')\s*(?:#.*)?$`)
)

func parseConfig(path string, data []byte) ([]Entry, error) {
	var entries []Entry
	for number, line := range textfile.Lines(data) {
		origin := fmt.Sprintf("%s:%d", path, number)
		name, value, ok := strings.Cut(line, "=")
		if !ok {
			return nil, fmt.Errorf("%s: want a line of the form name = value", origin)
		}
		e := Entry{Name: strings.ToLower(strings.TrimSpace(name)), Value: unquote(strings.TrimSpace(value)), Origin: origin}
		if err := e.Check(); err != nil {
			return nil, err
		}
		if e.Name == "home" || e.Name == "ring-key" {
			e.Value = resolve(filepath.Dir(path), e.Value)
		}
		entries = append(entries, e)
	}
	return entries, nil
}

// unquote takes the quotes off a value, and the comment after it.
func unquote(value string) string {
	if match := quoted.FindStringSubmatch(value); match != nil {
		return match[1] + match[2]
	}
	return strings.TrimSpace(comment.ReplaceAllString(value, ""))
}

// resolve makes a path in the file mean the same from every working directory.
func resolve(dir, path string) string {
	if rest, ok := strings.CutPrefix(path, "~/"); ok && userDir() != "" {
		return filepath.Join(userDir(), rest)
	}
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
