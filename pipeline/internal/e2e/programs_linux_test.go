package e2e

import "syscall"

func init() { endsWithTheTest = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
