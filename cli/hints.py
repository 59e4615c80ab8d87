"""What to use in place of the options that ffmpeg, x264 and other encoders have taught people."""

from collections.abc import Sequence

import click

# Their options, without dashes or a stream's suffix, and ours that do the job.
_COUNTERPARTS = {
    "crf qp cq q qscale quality cq-level": "--crf --target-psnr --bitrate --lossless",
    "b vb br tbr bit-rate target-bitrate": "--bitrate",
    "maxrate bufsize vbv-maxrate vbv-bufsize mbr": "--max-bitrate",
    "g keyint kf-max-dist": "--gop",
    "ss start skip": "--seek",
    "t to": "--duration",
    "vframes frames limit n": "--frames",
    "r framerate": "--fps",
    "s vf filter resize size width height video_size": "--scale --input-res",
    "pix_fmt input-csp input-depth": "--pix-fmt",
    "speed cpu-used": "--preset",
}
_REMARKS = {
    "i input": "name the input without a flag",
    "c vcodec codec f profile level": "the command and the output's extension decide the codec",
    "an acodec": "audio is always left out",
    "pass passes": "one run meets --bitrate",
}


def foreign_option(error: click.ClickException, arguments: Sequence[str]) -> str | None:
    """A message for an unknown option that is another encoder's. Click would guess by spelling."""
    if not isinstance(error, click.NoSuchOption) or not error.ctx:
        return None
    ours = {flag for option in error.ctx.command.params for flag in option.opts}
    for typed in (word.partition("=")[0] for word in arguments if word.startswith("-")):
        if typed not in ours and (advice := _advice(typed.lstrip("-").partition(":")[0], ours)):
            return f"{error.ctx.info_name} has no option {typed}; {advice}"
    return None


def _advice(name: str, ours: set[str]) -> str | None:
    if f"--{name}" in ours:
        return f"write --{name}"
    for theirs, counterparts in _COUNTERPARTS.items():
        if name in theirs.split() and (flags := [f for f in counterparts.split() if f in ours]):
            if flags == ["--input-res"]:
                return "--input-res is the size of raw input, and extract --scale reduces a stream"
            return f"use {' or '.join(flags)}"
    return next((remark for theirs, remark in _REMARKS.items() if name in theirs.split()), None)
