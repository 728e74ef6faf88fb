package memfs

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
)

const sectorSize = 512

// change is a write at an offset, or a truncation to it.
type change struct {
	offset   int64
	data     []byte
	truncate bool
}

func resize(content []byte, size int64) []byte {
	if size <= int64(len(content)) {
		return content[:size]
	}
	return append(content, make([]byte, size-int64(len(content)))...)
}

func (c change) apply(content []byte) []byte {
	if c.truncate {
		return resize(content, c.offset)
	}
	if len(c.data) > 0 {
		content = resize(content, max(int64(len(content)), c.offset+int64(len(c.data))))
		copy(content[c.offset:], c.data)
	}
	return content
}

// applyTorn applies none of a change, all of it, a prefix, or a prefix of each
// of some of its sectors.
func (c change) applyTorn(content []byte, random *rand.Rand) []byte {
	switch mode := random.IntN(4); {
	case mode == 0:
		return content
	case mode == 1 || c.truncate:
		return c.apply(content)
	case mode == 2:
		return change{offset: c.offset, data: c.data[:random.IntN(len(c.data)+1)]}.apply(content)
	}
	for offset, rest := c.offset, c.data; len(rest) > 0; {
		size := min(len(rest), int(sectorSize-offset%sectorSize))
		kept := [...]int{0, random.IntN(size), size, size}[random.IntN(4)]
		content = change{offset: offset, data: rest[:kept]}.apply(content)
		offset, rest = offset+int64(size), rest[size:]
	}
	return content
}

func (n *node) change(c change) {
	n.cached = c.apply(n.cached)
	n.changes = append(n.changes, c)
}

type file struct {
	fs     *FS
	node   *node
	name   string
	boot   int
	align  int64
	closed bool
}

func (f *file) do(op string, do func() error) error {
	f.fs.mu.Lock()
	defer f.fs.mu.Unlock()
	switch {
	case f.closed:
		return pathError(op, f.name, fs.ErrClosed)
	case f.fs.crashed || f.boot != f.fs.boot:
		return pathError(op, f.name, ErrCrashed)
	}
	return pathError(op, f.name, do())
}

func (f *file) aligned(p []byte, offset int64) bool {
	return offset >= 0 && offset%f.align == 0 && int64(len(p))%f.align == 0
}

func (f *file) ReadAt(p []byte, offset int64) (n int, err error) {
	err = f.do("read", func() error {
		if !f.aligned(p, offset) {
			return fs.ErrInvalid
		}
		n = copy(p, f.node.cached[min(offset, int64(len(f.node.cached))):])
		return nil
	})
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

func (f *file) WriteAt(p []byte, offset int64) (n int, err error) {
	err = f.do("write", func() error {
		if !f.aligned(p, offset) {
			return fs.ErrInvalid
		}
		n = len(p)
		err := f.fs.step()
		if err != nil {
			n = f.fs.random.IntN(len(p) + 1)
		}
		if f.fs.capacity != Unlimited {
			end := int64(len(f.node.cached)) + max(0, f.fs.capacity-f.fs.root.size())
			if offset+int64(n) > end {
				n, err = int(max(0, end-offset)), errors.Join(err, ErrNoSpace)
			}
		}
		f.node.change(change{offset: offset, data: slices.Clone(p[:n])})
		return err
	})
	return n, err
}

func (f *file) Truncate(size int64) error {
	return f.do("truncate", func() error {
		err := f.fs.step()
		if err == nil {
			f.node.change(change{offset: size, truncate: true})
		}
		return err
	})
}

func (f *file) Sync() error {
	return f.do("sync", func() error {
		err := f.fs.step()
		if f.fs.crashed {
			return err
		}
		// As on Linux, a failed sync marks the data clean: it stays readable, and
		// no later sync writes it.
		n := f.node
		for _, c := range n.changes {
			if err == nil || c.truncate {
				n.durable = c.apply(n.durable)
			} else {
				n.durable = c.applyTorn(n.durable, f.fs.random)
			}
		}
		n.changes = nil
		if err == nil {
			n.durable = resize(n.durable, int64(len(n.cached)))
		}
		return err
	})
}

func (f *file) Size() (size int64, err error) {
	err = f.do("stat", func() error {
		size = int64(len(f.node.cached))
		return nil
	})
	return size, err
}

func (f *file) Close() error {
	return f.do("close", func() error {
		f.closed = true
		return nil
	})
}
