package relay

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
)

// atSocket calls use with an address for the socket at path. A path too long
// for an address is reached through a descriptor of its folder.
func atSocket(path string, use func(*net.UnixAddr) error) error {
	if len(path) > maxSocketPath {
		if runtime.GOOS != "linux" {
			return fmt.Errorf("%s is too long for a socket; choose a home with a shorter path", path)
		}
		dir, err := os.Open(filepath.Dir(path))
		if err != nil {
			return err
		}
		defer dir.Close()
		path = fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), filepath.Base(path))
	}
	return use(&net.UnixAddr{Net: "unix", Name: path})
}
