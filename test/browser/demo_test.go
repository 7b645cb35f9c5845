//go:build browser

package browser_test

import (
	"bufio"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/rig/chromium"
)

// runningDemo is the demo as a process of its own.
type runningDemo struct {
	app   string
	lines []string
}

// startDemo runs it until the test ends, and then requires that Ctrl-C leaves nothing behind.
func startDemo(t *testing.T) runningDemo {
	t.Helper()
	program, temporary := filepath.Join(t.TempDir(), "demo"), t.TempDir()
	if output, err := exec.Command("go", "build", "-o", program, "../../cmd/demo").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	process := exec.Command(program)
	process.Env, process.Stderr = append(os.Environ(), "TMPDIR="+temporary), os.Stderr
	output, err := process.StdoutPipe()
	if err == nil {
		err = process.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		err := errors.Join(process.Process.Signal(os.Interrupt), process.Wait())
		if left, _ := os.ReadDir(temporary); err != nil || len(left) > 0 {
			t.Errorf("after Ctrl-C the demo ended with %v, and left %v", err, left)
		}
	})
	var demo runningDemo
	for lines := bufio.NewScanner(output); lines.Scan() && !strings.Contains(lines.Text(), "Ctrl-C"); {
		demo.lines = append(demo.lines, strings.TrimSpace(lines.Text()))
	}
	demo.app = "http" + demo.printed("http")
	return demo
}

// printed returns the rest of the first line that begins with label.
func (d runningDemo) printed(label string) string {
	for _, line := range d.lines {
		if rest, ok := strings.CutPrefix(line, label); ok {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

// TestQuickStart does what the README says.
func TestQuickStart(t *testing.T) {
	t.Parallel()
	demo, tab := startDemo(t), chromium.Start(t)
	tab.Open(demo.app)
	tab.Screenshots("sample-start")
	tab.Click("#people a")
	tab.Click(button("person", "ana"))
	expect(t, tab, "#roles", "org-admin")
	tab.Screenshots("sample-signed-in")
}
