package home

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxConfigSize = 1 << 20

// readConfig returns the checked entries of a file, which need not exist.
func readConfig(path string) ([]Entry, error) {
	file, err := os.Open(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case errors.Is(err, syscall.ENOTDIR):
		return nil, fmt.Errorf("the home %s is not a directory; choose another with --home", filepath.Dir(path))
	case err != nil:
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxConfigSize+1))
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	if len(data) > maxConfigSize {
		return nil, fmt.Errorf("%s is too large to be a configuration file", path)
	}
	return parseConfig(path, data)
}

var (
	lineEnd = regexp.MustCompile(`\r\n?|\n`)
	comment = regexp.MustCompile(`(^|\s)#.*`)
	quoted  = regexp.MustCompile(`^(?:"([^"]*)"|'([^']*)')\s*(?:#.*)?$`)
)

func parseConfig(path string, data []byte) ([]Entry, error) {
	text, err := decodeText(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var entries []Entry
	for i, line := range lineEnd.Split(text, -1) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		origin := fmt.Sprintf("%s:%d", path, i+1)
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

// decodeText reads UTF-8 or UTF-16. Without a byte-order mark, UTF-16 shows by
// the zero half of its first character, which in a configuration is ASCII.
func decodeText(data []byte) (string, error) {
	var fallback transform.Transformer = transform.Nop
	if len(data) >= 2 && data[0] == 0 {
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(data) >= 2 && data[1] == 0 {
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(fallback), data)
	return string(text), err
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
	if rest, ok := strings.CutPrefix(path, "~/"); ok && os.Getenv("HOME") != "" {
		return filepath.Join(os.Getenv("HOME"), rest)
	}
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}
