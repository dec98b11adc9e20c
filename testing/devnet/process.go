package devnet

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	stopTimeout  = 15 * time.Second
	logTailLines = 12
	logTailBytes = 8 << 10
)

type process struct {
	name   string
	log    string
	cmd    *exec.Cmd
	exited chan struct{}
}

// supervisor owns the devnet's processes.
type supervisor struct {
	all []*process
	// deaths receives each process that has ended. It has room for all of them, so that a send never blocks.
	deaths chan *process
}

func (s *supervisor) start(name, log string, argv []string) (pid int, err error) {
	output, err := os.Create(log)
	if err != nil {
		return 0, err
	}
	defer output.Close()
	p := &process{name: name, log: log, cmd: exec.Command(argv[0], argv[1:]...), exited: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.SysProcAttr = output, output, childAttributes()
	if err := p.cmd.Start(); err != nil {
		return 0, fmt.Errorf("%s: %w", name, err)
	}
	s.all = append(s.all, p)
	go func() {
		_ = p.cmd.Wait() // the status is in ProcessState
		close(p.exited)
		s.deaths <- p
	}()
	return p.cmd.Process.Pid, nil
}

func (s *supervisor) alive(pid int) bool {
	for _, p := range s.all {
		select {
		case <-p.exited:
		default:
			if p.cmd.Process.Pid == pid {
				return true
			}
		}
	}
	return false
}

func (s *supervisor) stopAll() {
	var stopping sync.WaitGroup
	for _, p := range s.all {
		stopping.Go(func() {
			_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have exited
			select {
			case <-p.exited:
			case <-time.After(stopTimeout):
				_ = p.cmd.Process.Kill()
				<-p.exited
			}
		})
	}
	stopping.Wait()
}

func (p *process) obituary() error {
	return fmt.Errorf("%s ended (%s). %s", p.name, p.cmd.ProcessState, logTail(p.log))
}

func logTail(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return err.Error()
	}
	defer file.Close()
	_, _ = file.Seek(-logTailBytes, io.SeekEnd) // a shorter file is read from its start
	data, _ := io.ReadAll(file)
	lines := strings.Split(strings.TrimSpace(string(data)), "\n")
	return fmt.Sprintf("The end of %s:\n  %s", path, strings.Join(lines[max(len(lines)-logTailLines, 0):], "\n  "))
}
