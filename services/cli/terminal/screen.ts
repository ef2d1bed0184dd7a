// A picture that is redrawn in place, on the terminal's second screen.
import type { Output } from './terminal.ts';
import { render, truncate, type Line } from './text.ts';

const ENTER = '\x1b[?1049h\x1b[?25l';
const LEAVE = '\x1b[?25h\x1b[?1049l';
const HOME = '\x1b[H';
const CLEAR_LINE = '\x1b[2K';
const CLEAR_BELOW = '\x1b[J';
const SIGNALS = { SIGHUP: 129, SIGINT: 130, SIGQUIT: 131, SIGTERM: 143 };

export type ScreenContent = (width: number, height: number) => Line[];

export interface Screen {
  /** The picture is drawn again when the window changes size. */
  show(picture: ScreenContent): void;
  close(): void;
}

export function openScreen(output: Output): Screen {
  const { sink } = output;
  let picture: ScreenContent = () => [];

  function draw(): void {
    // The last row stays empty, since a line feed there would scroll.
    const height = (sink.rows || 24) - 1;
    const lines = picture(output.width, height)
      .slice(0, height)
      .map((line) => `${CLEAR_LINE}${render(truncate(line, output.width), output.colour)}\n`);
    sink.write(HOME + lines.join('') + CLEAR_BELOW);
  }

  const leave = (): void => void sink.write(LEAVE);
  const handlers: Record<string, () => void> = {
    exit: leave,
    // Ctrl-Z must give the shell its screen and cursor back.
    SIGTSTP() {
      leave();
      process.kill(process.pid, 'SIGSTOP');
      sink.write(ENTER);
      draw();
    },
  };
  for (const [signal, code] of Object.entries(SIGNALS)) handlers[signal] = () => process.exit(code);

  for (const [event, handler] of Object.entries(handlers)) process.on(event, handler);
  sink.on('resize', draw);
  sink.write(ENTER);
  return {
    show(next) {
      picture = next;
      draw();
    },
    close() {
      for (const [event, handler] of Object.entries(handlers)) process.off(event, handler);
      sink.off('resize', draw);
      leave();
    },
  };
}
