"""An MLServer runtime. It runs in `.venv-mlserver`."""

from mlserver import MLModel
from mlserver.codecs import NumpyCodec
from mlserver.types import InferenceRequest, InferenceResponse
from network import quantiles


class Stock(MLModel):
    async def predict(self, payload: InferenceRequest) -> InferenceResponse:
        found = quantiles(NumpyCodec.decode_input(payload.inputs[0]))
        return InferenceResponse(model_name=self.name, outputs=[NumpyCodec.encode_output("quantiles", found)])
