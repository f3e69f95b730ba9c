// Package textfile reads the files that people type, however their editor
// saved them.
package textfile

import (
	"fmt"
	"io"
	"iter"
	"os"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxSize keeps a wrong path from filling memory.
const maxSize = 1 << 20

// Read returns the bytes of a file that is small enough to have been typed.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if len(data) > maxSize {
		return nil, fmt.Errorf("%s is too large; check the path", path)
	}
	return data, err
}

var lineEnd = regexp.MustCompile(`\r\n?|\n`)

// Lines yields the lines of UTF-8 or UTF-16 text, with their numbers and their
// blanks. It leaves out empty ones, and comments, which start with #.
func Lines(data []byte) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for i, line := range lineEnd.Split(decode(data), -1) {
			line = strings.TrimLeft(line, "\ufeff") // of any line, as files get joined
			if text := strings.TrimSpace(line); text != "" && text[0] != '#' && !yield(i+1, line) {
				return
			}
		}
	}
}

// decode knows UTF-16 by its byte-order mark, or else by the zero half of its
// first character.
func decode(data []byte) string {
	var fallback transform.Transformer = transform.Nop
	if len(data) >= 2 && data[0] == 0 {
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(data) >= 2 && data[1] == 0 {
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	text, _, _ := transform.Bytes(unicode.BOMOverride(fallback), data) // Decoders replace what they cannot read.
	return string(text)
}
