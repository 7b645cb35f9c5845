package check

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/textfile"
)

// LoadFile moves the text of the file that key+"_file" names into key's own
// value, and clears the name.
func LoadFile[Text ~string](key string, inline *Text, path *string, read func(string) ([]byte, error)) error {
	if *path == "" {
		return nil
	}
	if *inline != "" {
		return fault.Invalidf(key+"_file", "cannot be set together with %s; keep one", key)
	}
	data, err := read(*path)
	if err == nil {
		data, err = textfile.ToUTF8(data)
	}
	if err != nil {
		return fault.Invalidf(key+"_file", "cannot be read: %v", err)
	}
	*inline, *path = Text(data), ""
	return nil
}

// NoFile refuses a file name that LoadFile has not cleared.
func NoFile(key, path string) error {
	if path != "" {
		return fault.Invalidf(key+"_file", "works only in the configuration file; put the file's content in %s", key)
	}
	return nil
}
