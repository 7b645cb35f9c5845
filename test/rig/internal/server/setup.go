package server

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Port is a loopback port that is held until its server is about to bind it.
type Port struct{ listener net.Listener }

// ReservePort takes a free port on 127.0.0.1.
func ReservePort() (Port, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	return Port{listener}, err
}

// MustReservePort is ReservePort for the length of a test.
func MustReservePort(t testing.TB) Port {
	t.Helper()
	port, err := ReservePort()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(port.Release)
	return port
}

// Address is the host and port, such as 127.0.0.1:8080.
func (p Port) Address() string { return p.listener.Addr().String() }

// URL is the origin of the server that will listen on the port.
func (p Port) URL() string { return "http://" + p.Address() }

// Release frees the port for its server. It may be called again.
func (p Port) Release() { _ = p.listener.Close() }

// Program returns the path of the first of the programs that exists, or fails
// the test by saying what to install.
func Program(t testing.TB, install string, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Fatalf("%s not found: install %s", strings.Join(names, " or "), install)
	return ""
}

// Require fails the test with the remedy unless the file exists.
func Require(t testing.TB, path, remedy string) {
	t.Helper()
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v: %s", err, remedy)
	}
}

// WriteFile replaces a file at once, so that a running server never reads half of it.
func WriteFile(t testing.TB, path string, content []byte) {
	t.Helper()
	if err := os.WriteFile(path+".new", content, 0o644); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		t.Fatal(err)
	}
}

// InRepository returns the absolute path of a file given from the repository's root.
func InRepository(path string) (string, error) {
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("finding the repository with `go env GOMOD`: %w", err)
	}
	return filepath.Join(filepath.Dir(strings.TrimSpace(string(goMod))), path), nil
}
