// Package server runs another program's HTTP server on loopback for a test.
package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

const (
	startTimeout = 3 * time.Minute
	stopTimeout  = 10 * time.Second
)

// Command describes a server.
type Command struct {
	Name string   // for messages
	Args []string // the program and its arguments
	Env  []string // added to this process's environment
	Dir  string   // its working directory

	// ReadyURL answers 200 once the server is up.
	ReadyURL string
	// LogFile receives its output, and the server may append to it too.
	// Run chooses one if it is empty.
	LogFile string
}

// Process is a running server.
type Process struct {
	name      string
	logFile   string
	terminate context.CancelFunc
	exited    chan struct{}
}

// Run starts a server that lives as long as the test, and prints its log if
// the test fails.
func Run(t testing.TB, command Command) {
	t.Helper()
	if command.LogFile == "" {
		command.LogFile = filepath.Join(t.TempDir(), "server.log")
	}
	process, err := Start(command)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(process.Stop)
	process.LogOnFailure(t)
}

// Start returns once the server is ready.
func Start(command Command) (*Process, error) {
	log, err := os.OpenFile(command.LogFile, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()

	ctx, terminate := context.WithCancel(context.Background())
	cmd := exec.CommandContext(ctx, command.Args[0], command.Args[1:]...)
	cmd.Dir = command.Dir
	cmd.Env = append(cmd.Environ(), command.Env...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = endWithParent()
	// SIGTERM, unlike the default SIGKILL, lets a server end its children.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = stopTimeout
	if err := cmd.Start(); err != nil {
		terminate()
		return nil, fmt.Errorf("starting %s: %w", command.Name, err)
	}

	p := &Process{name: command.Name, logFile: log.Name(), terminate: terminate, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // the log says more than the exit status
		close(p.exited)
	}()
	if err := p.await(command.ReadyURL); err != nil {
		p.Stop()
		return nil, fmt.Errorf("%s did not start: %w\n%s", p.name, err, p.log())
	}
	return p, nil
}

// Stop ends the server and waits for it.
func (p *Process) Stop() {
	p.terminate()
	<-p.exited
}

// LogOnFailure prints what the server logs from now on, if the test fails.
func (p *Process) LogOnFailure(t testing.TB) {
	t.Helper()
	start := len(p.log())
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%s's log:\n%s", p.name, p.log()[start:])
		}
	})
}

func (p *Process) log() []byte {
	content, _ := os.ReadFile(p.logFile) // a lost log must not hide the failure it would explain
	return content
}

func (p *Process) await(url string) error {
	deadline := time.After(startTimeout)
	for {
		err := probe(url)
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return errors.New("it exited")
		case <-deadline:
			return fmt.Errorf("not ready after %s: %w", startTimeout, err)
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func probe(url string) error {
	client := http.Client{Timeout: 30 * time.Second}
	response, err := client.Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers %s", url, response.Status)
	}
	return nil
}
