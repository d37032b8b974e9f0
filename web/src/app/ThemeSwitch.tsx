import { Moon, Sun, SunMoon } from 'lucide-react';
import { useState } from 'react';

const STORED_THEME = 'varve.theme';
const THEMES = {
  system: { Icon: SunMoon, next: 'dark' },
  dark: { Icon: Moon, next: 'light' },
  light: { Icon: Sun, next: 'system' },
} as const;
type Theme = keyof typeof THEMES;

function storedTheme(): Theme {
  const stored = localStorage.getItem(STORED_THEME);
  return stored === 'dark' || stored === 'light' ? stored : 'system';
}

// Before the first paint, and for the sign-in page too.
document.documentElement.dataset.theme = storedTheme();

function applyTheme(theme: Theme): Theme {
  localStorage.setItem(STORED_THEME, theme);
  document.documentElement.dataset.theme = theme;
  return theme;
}

export function ThemeSwitch() {
  const [theme, setTheme] = useState(storedTheme);
  const { Icon, next } = THEMES[theme];
  const label = `Theme: ${theme}. Switch to ${next}`;
  return (
    <button
      className="ghost icon"
      aria-label={label}
      title={label}
      onClick={() => setTheme(applyTheme(next))}
    >
      <Icon />
    </button>
  );
}
