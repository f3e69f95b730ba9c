package publish

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cooperative-fs/cfs/internal/sys/textfile"
	"github.com/cooperative-fs/cfs/merkle"
)

// ReadExcludes returns the patterns in a file, which has one to a line. It
// refuses what it could misread, since a pattern that fails to match publishes
// what was meant to stay at home.
func ReadExcludes(path string) ([]string, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("read the exclude file: %w", err)
	}
	var patterns []string
	for number, line := range textfile.Lines(data) {
		if strings.ContainsAny(line, "\x00"+string(utf8.RuneError)) {
			return nil, fmt.Errorf("%s:%d: the line is neither UTF-8 nor UTF-16; save the file as UTF-8", path, number)
		}
		pattern := trimPattern(line)
		if err := merkle.CheckExclude([]string{pattern}); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, number, err)
		}
		patterns = append(patterns, pattern)
	}
	return patterns, nil
}

// trimPattern drops the blanks around a line, except one that a backslash protects.
func trimPattern(line string) string {
	line = strings.TrimLeftFunc(line, unicode.IsSpace)
	end := len(strings.TrimRightFunc(line, unicode.IsSpace))
	if backslashes := end - len(strings.TrimRight(line[:end], `\`)); backslashes%2 == 1 {
		_, size := utf8.DecodeRuneInString(line[end:])
		end += size
	}
	return line[:end]
}
