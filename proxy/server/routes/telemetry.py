from proxy.server.routes.visit import Route

ROUTES: list[Route] = []
