package server

import "syscall"

// endWithParent covers a test binary that panics or times out, and so runs no clean-ups.
func endWithParent() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
}
