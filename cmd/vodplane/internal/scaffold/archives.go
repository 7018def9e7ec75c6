package scaffold

import (
	"fmt"
	"path"
	"strings"
)

// archives returns the agents of the plan's folders and buckets.
func (plan Plan) archives(taken map[string]bool) (agents []Process, err error) {
	for _, group := range []struct {
		kind, idPrefix, example string
		given                   []string
		keys                    func(where string) (string, bool)
	}{
		{"folder", "f", "--folders takes a host and an absolute path, such as nas.example.com=/srv/videos", plan.Folders, folderKeys},
		{"s3", "s", "--buckets takes a host and a bucket, such as node1.example.com=videos or node1.example.com=videos/films", plan.Buckets, bucketKeys},
	} {
		hosts, keys := make([]string, len(group.given)), make([]string, len(group.given))
		for i, text := range group.given {
			var where string
			var valid bool
			hosts[i], where, _ = strings.Cut(text, "=")
			if keys[i], valid = group.keys(strings.TrimSpace(where)); !valid {
				return nil, fmt.Errorf("%s, and not %q", group.example, text)
			}
		}
		placed, err := place("agent", group.idPrefix, hosts, archivePort, 1, taken)
		if err != nil {
			return nil, err
		}
		for i, p := range placed {
			p.kind, p.kindKeys = group.kind, fmt.Sprintf("%sbandwidth: %s\n# To keep copies of uploaded titles there too, below vodplane/:\n# writable: true\n", keys[i], exact(plan.Bandwidth))
			agents = append(agents, p)
		}
	}
	return agents, nil
}

func folderKeys(dir string) (string, bool) { return fmt.Sprintf("path: %q\n", dir), path.IsAbs(dir) }

func bucketKeys(where string) (string, bool) {
	bucket, prefix, _ := strings.Cut(strings.TrimPrefix(where, "s3://"), "/")
	keys := fmt.Sprintf("bucket: %q\n", bucket)
	if prefix != "" {
		keys += fmt.Sprintf("prefix: %q\n", prefix)
	}
	return keys + "# Credentials come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or from ~/.aws/credentials.\n" +
		"# Unless the bucket is at Amazon:\n# endpoint: https://s3.example.com\n", bucket != ""
}
