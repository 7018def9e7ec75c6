package configs_test

import (
	"fmt"
	"log"
	"os"

	"github.com/spf13/pflag"

	"example.com/vodplane/configs"
)

func ExampleLoad() {
	flags := pflag.NewFlagSet("agent", pflag.ExitOnError)
	flags.String("config", "", "the config file")
	id := flags.String("id", "", "the source's id")
	maxStreams := flags.Int("max-streams", 0, "the most streams at once")

	os.Setenv("VODPLANE_MAX_STREAMS", "200")
	defer os.Unsetenv("VODPLANE_MAX_STREAMS")
	_ = flags.Parse([]string{"--id", "disk-1"})

	if err := configs.Load(flags, configs.Options{}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(*id, *maxStreams)
	// Output: disk-1 200
}
