import { QueryClientProvider } from '@tanstack/react-query';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { queryClient } from './api/cache.ts';
import { acceptSignInLinks } from './api/session.ts';
import { applyTheme } from './lib/theme.ts';
import './styles/index.css';
import { App } from './views/app/App.tsx';

acceptSignInLinks();
applyTheme();

const root = document.getElementById('root');
if (!root) throw new Error('The page has no root element.');
createRoot(root).render(
  <StrictMode>
    <QueryClientProvider client={queryClient}>
      <App />
    </QueryClientProvider>
  </StrictMode>,
);
