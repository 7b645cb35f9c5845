//go:build !linux

package server

import "syscall"

// endWithParent does nothing: only Linux signals a process when its parent dies.
func endWithParent() *syscall.SysProcAttr { return nil }
