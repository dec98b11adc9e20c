package direct

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/flynn/noise"

	"github.com/aetherweave/aetherweave/aetherweave/internal/crypto/keys"
)

const (
	tagSize      = 16
	maxPlaintext = noise.MaxMsgLen - tagSize
)

// Conn is an authenticated, encrypted byte stream, for one reader and one writer at a time.
type Conn struct {
	Peer keys.NetPk

	in               *bufio.Reader
	out              io.Writer
	encrypt, decrypt *noise.CipherState
	// message is the buffer for each message that is read. unread is what is left of its plaintext.
	message, unread []byte
	unsent          []byte
}

func (c *Conn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		message, err := c.readMessage(noise.MaxMsgLen)
		if err != nil {
			return 0, err
		}
		if c.unread, err = c.decrypt.Decrypt(message[:0], nil, message); err != nil {
			return 0, err
		}
		// Refuse empty messages. They would let a peer spend our time and get past every limit on size.
		if len(c.unread) == 0 {
			return 0, io.ErrNoProgress
		}
	}
	n := copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *Conn) Write(p []byte) (written int, err error) {
	for chunk := range slices.Chunk(p, maxPlaintext) {
		c.unsent = appendLength(slices.Grow(c.unsent, 2+len(chunk)+tagSize), len(chunk)+tagSize)
		if c.unsent, err = c.encrypt.Encrypt(c.unsent, nil, chunk); err != nil {
			return written, err
		}
		if err := c.flush(); err != nil {
			return written, err
		}
		written += len(chunk)
	}
	return written, nil
}

func (c *Conn) flush() error {
	_, err := c.out.Write(c.unsent)
	c.unsent = c.unsent[:0]
	return err
}

func (c *Conn) readMessage(limit int) ([]byte, error) {
	var prefix [2]byte
	if _, err := io.ReadFull(c.in, prefix[:]); err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint16(prefix[:]))
	if size > limit {
		return nil, fmt.Errorf("a handshake message of %d bytes, over the limit of %d", size, limit)
	}
	c.message = slices.Grow(c.message[:0], size)[:size]
	_, err := io.ReadFull(c.in, c.message)
	return c.message, err
}

func appendLength(to []byte, size int) []byte { return binary.BigEndian.AppendUint16(to, uint16(size)) }
