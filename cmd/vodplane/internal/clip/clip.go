// Package clip holds a tiny playable video, so that a demonstration needs no files.
package clip

import (
	"embed"
	"io/fs"
	"time"
)

// Duration is how long the clip runs.
const Duration = 6 * time.Second

// The picture is a sun that rises and sets over a rippling sea, and the sound a soft chord. Both loop.
//go:generate ffmpeg -v error -y -f lavfi -i "color=s=480x270:r=24:d=6,format=gbrp,geq=r='st(0,150-34*(1-cos(T*PI/3)));st(1,if(lt(Y,180),Y,180-(Y-180)*1.6));st(2,hypot(X-240+gt(Y,180)*(Y-180)/9*sin(Y/2.5-T*PI*2/3),ld(1)-ld(0)));st(3,clip(34-ld(2),0,1));min(255,(1-0.3*gte(Y,180))*(35+ld(1)*1.1+110*exp(-ld(2)/70))+255*ld(3))':g='st(0,150-34*(1-cos(T*PI/3)));st(1,if(lt(Y,180),Y,180-(Y-180)*1.6));st(2,hypot(X-240+gt(Y,180)*(Y-180)/9*sin(Y/2.5-T*PI*2/3),ld(1)-ld(0)));st(3,clip(34-ld(2),0,1));(1-0.25*gte(Y,180))*min(232,30+ld(1)*0.38+130*exp(-ld(2)/60)+255*ld(3))':b='(1-0.1*gte(Y,180))*(105+25*sin(Y/80))'" -f lavfi -i "aevalsrc=0.04*sin(PI*t/6)*(sin(440*PI*t)+sin(550*PI*t)+sin(660*PI*t)):s=16000:d=6" -c:v libx264 -preset veryslow -crf 28.5 -g 72 -pix_fmt yuv420p -c:a aac -b:a 12k -movflags +faststart -fflags +bitexact -map_metadata -1 clip.mp4

//go:embed clip.mp4
var mp4 string

// MP4 returns a copy of the clip: six seconds of H.264 and AAC.
func MP4() []byte { return []byte(mp4) }

//go:generate ffmpeg -v error -y -i clip.mp4 -map 0:v -map 0:v -map 0:v -map 0:a -c:v libx264 -preset veryslow -g 48 -sc_threshold 0 -s:v:0 160x90 -b:v:0 12k -s:v:1 320x180 -b:v:1 30k -b:v:2 70k -c:a aac -b:a 12k -fflags +bitexact -map_metadata -1 -f hls -hls_time 2 -hls_playlist_type vod -hls_segment_type fmp4 -hls_flags single_file -master_pl_name master.m3u8 -var_stream_map "v:0,agroup:a,name:90p v:1,agroup:a,name:180p v:2,agroup:a,name:270p a:0,agroup:a,name:sound" -hls_segment_filename hls/%v.mp4 hls/%v.m3u8

//go:embed hls
var hls embed.FS

// HLS returns the clip as a package of three renditions with separate sound. Its entry is master.m3u8.
func HLS() fs.FS {
	files, _ := fs.Sub(hls, "hls") // only a malformed name is an error
	return files
}
