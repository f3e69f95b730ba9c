package measure

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"strings"
)

// EachLine passes on the fields of every line that has any. The text may be gzipped.
func EachLine(r io.Reader, use func(fields []string) error) (err error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		r, err = gzip.NewReader(buffered)
		if err != nil {
			return err
		}
	}
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, 1<<20)
	for number := 1; lines.Scan() && lines.Err() == nil; number++ {
		if fields := strings.Fields(lines.Text()); len(fields) > 0 {
			if err := use(fields); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	return lines.Err()
}
