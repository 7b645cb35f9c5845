//go:build browser

package browser_test

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/chromium"
)

// TestQuickStart does what the README says, with the demo as a process of its own.
func TestQuickStart(t *testing.T) {
	t.Parallel()
	program, temporary := filepath.Join(t.TempDir(), "demo"), t.TempDir()
	if output, err := exec.Command("go", "build", "-o", program, "../../cmd/demo").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	demo := exec.CommandContext(t.Context(), program)
	demo.Env, demo.Stderr = append(os.Environ(), "TMPDIR="+temporary), os.Stderr
	output, err := demo.StdoutPipe()
	if err == nil {
		err = demo.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	var address string
	for lines := bufio.NewScanner(output); !strings.HasPrefix(address, "http") && lines.Scan(); {
		address = strings.TrimSpace(lines.Text())
	}

	tab := chromium.Start(t)
	tab.Open(address)
	tab.Screenshots("sample-start")
	tab.Click("#people a")
	tab.Click(button("person", "ana"))
	expect(t, tab, "#roles", "org-admin")
	tab.Screenshots("sample-signed-in")

	if err := demo.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	err = demo.Wait()
	if left, _ := os.ReadDir(temporary); err != nil || len(left) > 0 {
		t.Errorf("after Ctrl-C the demo ended with %v, and left %v", err, left)
	}
}
