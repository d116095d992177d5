package audit

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
)

// relp is syslog over rsyslog's Reliable Event Logging Protocol, which acknowledges each message:
//
//	frame = number SP command SP length [ SP data ] LF
type relp struct{ *syslog }

const relpOffer = "relp_version=0\nrelp_software=proviso\ncommands=syslog"

func (s relp) send(ctx context.Context, records []record) (receipt, error) {
	messages, answer := s.messages(records)
	conn, err := s.dial(ctx, "tcp", s.address)
	if err != nil {
		return receipt{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	session := &relpSession{out: conn, in: bufio.NewReader(conn)}
	err = session.exchange("open", [][]byte{[]byte(relpOffer)})
	for window := range slices.Chunk(messages, 128) { // The answers to so many fit in any buffer.
		if err == nil {
			err = session.exchange("syslog", window)
		}
	}
	if err != nil {
		return receipt{}, fmt.Errorf("%s did not acknowledge the records: %w", s.address, cmp.Or(ctx.Err(), errors.Unwrap(err), err))
	}
	_, _ = fmt.Fprintf(conn, "%d close 0\n", session.number+1) // Everything has been acknowledged.
	return answer, nil
}

type relpSession struct {
	out    io.Writer
	in     *bufio.Reader
	number int
}

// exchange sends a command for each of the data, and waits until each has succeeded.
func (s *relpSession) exchange(command string, data [][]byte) error {
	var frames []byte
	waiting := map[int]bool{}
	for _, each := range data {
		s.number++
		frames, waiting[s.number] = fmt.Appendf(frames, "%d %s %d %s\n", s.number, command, len(each), each), true
	}
	if _, err := s.out.Write(frames); err != nil {
		return err
	}

	for len(waiting) > 0 {
		var number, length int
		var kind string
		if _, err := fmt.Fscanf(s.in, "%d %s %d", &number, &kind, &length); err != nil {
			return err
		}
		if kind != "rsp" || !waiting[number] || length < len("200") || length > 1<<16 {
			return fmt.Errorf("it sent %.40q in place of an answer", kind)
		}
		reply := make([]byte, 1+length+1)
		if _, err := io.ReadFull(s.in, reply); err != nil {
			return err
		}
		if !bytes.HasPrefix(reply, []byte(" 200")) {
			return fmt.Errorf("it answered %s", excerpt(string(reply)))
		}
		delete(waiting, number)
	}
	return nil
}
