package memfs

import (
	"errors"
	"io"
	"io/fs"
)

type file struct {
	fs     *FS
	node   *node
	name   string
	boot   int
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

func (f *file) ReadAt(p []byte, offset int64) (n int, err error) {
	err = f.do("read", func() error {
		if offset < 0 {
			return fs.ErrInvalid
		}
		n = f.node.cached.read(offset, p)
		return nil
	})
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

func (f *file) WriteAt(p []byte, offset int64) (n int, err error) {
	err = f.do("write", func() error {
		if offset < 0 {
			return fs.ErrInvalid
		}
		n = len(p)
		err := f.fs.step()
		if err != nil {
			n = f.fs.random.IntN(len(p) + 1)
		}
		if f.fs.capacity != Unlimited {
			end := f.node.cached.size + max(0, f.fs.capacity-f.fs.root.size())
			if offset+int64(n) > end {
				n, err = int(max(0, end-offset)), errors.Join(err, ErrNoSpace)
			}
		}
		f.node.write(offset, p[:n])
		return err
	})
	return n, err
}

func (f *file) Truncate(size int64) error {
	return f.do("truncate", func() error {
		err := f.fs.step()
		if err == nil {
			f.node.truncate(size)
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
			switch {
			case err == nil && !n.forgot:
				c.share(&n.durable)
			case err == nil || c.truncate:
				c.apply(&n.durable)
			default:
				c.applyTorn(&n.durable, f.fs.random)
			}
		}
		n.changes, n.forgot = nil, n.forgot || err != nil
		if err == nil {
			n.durable.resize(n.cached.size)
		}
		return err
	})
}

func (f *file) Size() (size int64, err error) {
	err = f.do("stat", func() error {
		size = f.node.cached.size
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
